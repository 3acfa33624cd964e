"""EGCNN and KCNN: networks of normalised Gaussian kernels, with a width for each input.

Their values are logarithms of lives. Their error at the training points says nothing about the
widths, because they can reproduce those points. So the widths are scored by leave-one-out.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, positive
from twin.surrogates.base import InputScaler, Surrogate, squared_distances, training_data
from twin.surrogates.swarms import SearchResult, ant_colony, particle_swarm

_WIDTHS = (0.05, 20.0)  # in standard deviations of the training points
_LIKELIHOOD_WEIGHT = 0.01
_RIDGE = 1e-8
_SEARCH_POINTS = 400


class EGCNN(Surrogate):
    """A kernel-regression surrogate, which predicts a weighted mean of the training values.

    A prediction therefore never leaves the range of those values. Use `fit` to find the widths.

    Parameters
    ----------
    points
        The training points, as an array (n, inputs). Each input may have its own unit.
    values
        The natural logarithm of the life at each point.
    widths
        The width of the Gaussian kernel along each input, in that input's unit. An ensemble has a
        row for each member, and their predictions are averaged. Member k of m uses the points k, k
        + m, k + 2m and so on.

    Examples
    --------
    >>> speeds = np.linspace(1000, 1200, 21)[:, None]
    >>> model = EGCNN.fit(speeds, np.log(5000 * (1000 / speeds[:, 0]) ** 4))
    >>> np.exp(model.predict([[1105]])).round(-2)
    array([3400.])

    References
    ----------
    Huang (2025), a thesis on digital twins for fatigue. docs/methods.md lists where this package
    departs from it.
    """

    kind = "egcnn"

    def __init__(self, points: ArrayLike, values: ArrayLike, *, widths: ArrayLike) -> None:
        super().__init__(points, values)
        self.widths = np.atleast_2d(positive("widths", widths))
        self._widths = self.widths[:, self._scaling.varies] / self._scaling.spread

    @classmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0, members: int = 1) -> Self:
        """Find each member's widths by an ant-colony search, and return the surrogate.

        Parameters
        ----------
        points
            The training points, as an array (n, inputs).
        values
            The natural logarithm of the life at each point.
        seed
            The seed of the search. The same seed gives the same surrogate.
        members
            The number of members in the ensemble. Each needs at least three points.
        """
        inputs, outputs = training_data(points, values)
        if not 1 <= members <= len(outputs) // 3:
            raise ValueError(f"{len(outputs)} points make 1 to {len(outputs) // 3} members")
        rng = np.random.default_rng(seed)
        widths = [
            _search(inputs[k::members], outputs[k::members], _regression_left_out, rng, swarm=False)
            for k in range(members)
        ]
        return cls(inputs, outputs, widths=widths)

    def parameters(self) -> dict[str, Any]:
        return {"widths": self.widths.tolist()}

    def leave_one_out(self) -> Floats:
        members, total = len(self._widths), np.zeros(len(self.values))
        for k, widths in enumerate(self._widths):
            reduced, values = self._scaled / widths, self.values[k::members]
            predictions = _shares(squared_distances(reduced, reduced[k::members])) @ values
            predictions[k::members] = _regression_left_out(reduced[k::members], values)
            total += predictions
        return total / members

    def _predict(self, scaled: Floats) -> Floats:
        members, total = len(self._widths), np.zeros(len(scaled))
        for k, widths in enumerate(self._widths):
            apart = squared_distances(scaled / widths, self._scaled[k::members] / widths)
            total += _shares(apart) @ self.values[k::members]
        return total / members


class KCNN(Surrogate):
    """A surrogate that is a normalised radial-basis network, with a kernel at each point.

    Its weights come from a linear solve, so that it passes through the training values. Use `fit`
    to find the widths.

    Parameters
    ----------
    points
        The training points, as an array (n, inputs). Each input may have its own unit.
    values
        The natural logarithm of the life at each point.
    widths
        The width of the Gaussian kernel along each input, in that input's unit.

    Examples
    --------
    >>> speeds = np.linspace(1000, 1200, 9)[:, None]
    >>> model = KCNN.fit(speeds, np.log(5000 * (1000 / speeds[:, 0]) ** 4))
    >>> np.exp(model.predict([[1105]])).round(-1)
    array([3350.])

    References
    ----------
    Huang (2025), a thesis on digital twins for fatigue. docs/methods.md lists where this package
    departs from it.
    """

    kind = "kcnn"

    def __init__(self, points: ArrayLike, values: ArrayLike, *, widths: ArrayLike) -> None:
        super().__init__(points, values)
        self.widths = np.broadcast_to(positive("widths", widths), self.points.shape[1:])
        self._widths = self.widths[self._scaling.varies] / self._scaling.spread
        self._centres = self._scaled / self._widths
        kernels, level = _kernels(self._centres), self.values.mean()
        ridged = kernels + _RIDGE * np.eye(len(kernels))
        self._weights = level + np.linalg.solve(ridged, (self.values - level) * kernels.sum(axis=1))

    @classmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0) -> Self:
        """Find the widths by an ant colony and then a particle swarm, and return the surrogate.

        Parameters
        ----------
        points
            The training points, as an array (n, inputs).
        values
            The natural logarithm of the life at each point.
        seed
            The seed of the search. The same seed gives the same surrogate.
        """
        inputs, outputs = training_data(points, values)
        widths = _search(
            inputs, outputs, _network_left_out, np.random.default_rng(seed), swarm=True
        )
        return cls(inputs, outputs, widths=widths)

    def parameters(self) -> dict[str, Any]:
        return {"widths": self.widths.tolist()}

    def leave_one_out(self) -> Floats:
        return _network_left_out(self._centres, self.values)

    def _predict(self, scaled: Floats) -> Floats:
        return _shares(squared_distances(scaled / self._widths, self._centres)) @ self._weights


def _kernels(reduced: Floats) -> Floats:
    return np.exp(-0.5 * squared_distances(reduced, reduced))


def _shares(squared: Floats) -> Floats:
    """Return kernels that sum to one in each row, even far away where all would underflow."""
    kernels = np.exp(-0.5 * (squared - squared.min(axis=1, keepdims=True)))
    shares: Floats = kernels / kernels.sum(axis=1, keepdims=True)
    return shares


def _regression_left_out(reduced: Floats, values: Floats) -> Floats:
    apart = squared_distances(reduced, reduced)
    np.fill_diagonal(apart, np.inf)
    return _shares(apart) @ values


def _network_left_out(reduced: Floats, values: Floats) -> Floats:
    """Return KCNN's leave-one-out predictions by Rippa's formula.

    Leaving a point out also removes its kernel from the normalisation, so each point has its own
    right-hand side.
    """
    kernels, level = _kernels(reduced), values.mean()
    inverse = np.linalg.inv(kernels + _RIDGE * np.eye(len(kernels)))
    np.fill_diagonal(kernels, 0)
    others = kernels.sum(axis=1)
    targets = (values - level) * (1 + others - kernels)  # row i is without kernel i
    np.fill_diagonal(targets, 0)
    weighted = -np.vecdot(inverse, targets) / np.diag(inverse)
    left_out: Floats = level + weighted / np.maximum(others, 1e-300)
    return left_out


def _search(
    points: Floats,
    values: Floats,
    left_out: Callable[[Floats, Floats], Floats],
    rng: np.random.Generator,
    *,
    swarm: bool,
) -> Floats:
    """Return the widths that have the least loss, in the inputs' own units."""
    some = rng.permutation(len(points))[:_SEARCH_POINTS]
    scaling = InputScaler(points)
    scaled, truth = scaling.apply(points[some]), values[some]
    centre, spread = truth.mean(), truth.std() or 1.0

    def loss(logs: Floats) -> float:
        """Return the normalised error, plus a penalty for lives that the data make unlikely."""
        predicted = left_out(scaled / np.exp(logs), truth)
        error = np.sqrt(np.mean((predicted - truth) ** 2)) / spread
        # This is the negative log-likelihood of the predicted lives under the lognormal of the true
        # lives, minus its smallest possible value.
        unlikeliness = np.mean(((predicted - centre) / spread + spread) ** 2) / 2
        return float(error + _LIKELIHOOD_WEIGHT * unlikeliness)

    low, high = np.log(_WIDTHS)[:, None] * np.ones(scaled.shape[1])
    found: SearchResult = ant_colony(loss, low, high, rng)
    if swarm:
        found = particle_swarm(loss, found, rng)
    widths = np.ones(points.shape[1])
    widths[scaling.varies] = np.exp(found.position) * scaling.spread
    return widths
