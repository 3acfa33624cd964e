"""Maximum-likelihood fitting, with confidence intervals from the likelihood's curvature."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError

# This is the finite-difference step for the curvature, as a share of a parameter's scale.
_STEP = 1e-3


class Estimate(NamedTuple):
    """An estimated value, with the two ends of its confidence interval."""

    value: float
    low: float
    high: float


class Maximum(NamedTuple):
    """A maximum of a likelihood: the parameters there, their covariance and the log-likelihood."""

    point: Floats
    covariance: Floats
    log_likelihood: float

    def estimate(
        self,
        function: Callable[[Floats], float],
        confidence: float,
        back: Callable[[Floats], Floats] = np.exp,
    ) -> Estimate:
        """Estimate a quantity that depends on the parameters, with its confidence interval.

        This is the delta method. `function` gives the quantity on a scale where its error is about
        normal, usually its logarithm. `back` converts from that scale.
        """
        steps = 1e-3 * np.diag(np.sqrt(np.diag(self.covariance)))
        slope = np.array([function(self.point + x) - function(self.point - x) for x in steps])
        slope /= 2 * np.diag(steps)
        reach = special.ndtri((1 + confidence) / 2) * np.sqrt(slope @ self.covariance @ slope)
        with np.errstate(over="ignore"):
            value, *ends = back(function(self.point) + reach * np.array([0, -1, 1])).tolist()
        return Estimate(value, *sorted(ends))


def maximise(
    log_likelihood: Callable[[Floats], float], start: Floats, scales: Floats, lack: str
) -> Maximum:
    """Find the parameters that maximise `log_likelihood`, searching from `start`.

    `scales` gives the size of a typical change of each parameter. If there is no clear maximum, an
    ImpossibleError is raised, with `lack` as its explanation of what the data lacks.
    """
    from scipy.optimize import minimize  # a large import that the daemon never needs

    def loss(change: Floats) -> float:
        with np.errstate(all="ignore"):
            value = -log_likelihood(start + change * scales)
        return value if np.isfinite(value) else 1e300

    axes = np.eye(len(start))
    simplex = np.vstack([0 * start, axes / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-9, "maxiter": 3000}
    best = minimize(loss, 0 * start, method="Nelder-Mead", options=options).x  # type: ignore[call-overload]
    signs = (1, 1), (-1, -1), (1, -1), (-1, 1)
    curvature = np.array(
        [
            [sum(a * b * loss(best + _STEP * (a * x + b * y)) for a, b in signs) for y in axes]
            for x in axes
        ]
    ) / (4 * _STEP**2)
    strengths = np.linalg.eigvalsh(curvature)
    if not (np.abs(best).max() < 25 and 1e-4 < strengths.min() <= strengths.max() < 1e15):
        raise ImpossibleError(f"no fit can be made: {lack}")
    covariance = np.linalg.inv(curvature) * np.outer(scales, scales)
    return Maximum(start + best * scales, covariance, -loss(best))
