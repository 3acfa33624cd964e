"""EGCNN and KCNN: networks of normalised Gaussian kernels, with a width for each input.

Their values are logarithms of lives. Either can reproduce its training points whatever its widths,
so widths are scored by leave-one-out.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, positive
from twin.surrogates.base import InputScaler, Surrogate, squared_distances, training_data
from twin.surrogates.swarms import SearchResult, ant_colony, particle_swarm

_WIDTHS = (0.05, 20.0)  # in deviations of the training points
_LIKELIHOOD_WEIGHT = 0.01
_RIDGE = 1e-8
_SEARCH_POINTS = 400


class EGCNN(Surrogate):
    """Kernel regression: each prediction is a weighted mean of the training values.

    It therefore never leaves their range. An ensemble has a row of `widths` for each member, and
    member k of m holds the points k, k + m, k + 2m and so on. Their predictions are averaged.
    """

    kind = "egcnn"

    def __init__(self, points: ArrayLike, values: ArrayLike, *, widths: ArrayLike) -> None:
        super().__init__(points, values)
        self.widths = np.atleast_2d(positive("widths", widths))
        self._widths = self.widths[:, self._scaling.varies] / self._scaling.spread

    @classmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0, members: int = 1) -> Self:
        """Find each member's widths with an ant colony."""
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
    """A normalised radial-basis network, with a kernel at each point and weights by a solve."""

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
        """Find the widths with an ant colony, then a particle swarm in the range that it found."""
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
    """Kernels that sum to one in each row, even far away where all of them would underflow."""
    kernels = np.exp(-0.5 * (squared - squared.min(axis=1, keepdims=True)))
    shares: Floats = kernels / kernels.sum(axis=1, keepdims=True)
    return shares


def _regression_left_out(reduced: Floats, values: Floats) -> Floats:
    apart = squared_distances(reduced, reduced)
    np.fill_diagonal(apart, np.inf)
    return _shares(apart) @ values


def _network_left_out(reduced: Floats, values: Floats) -> Floats:
    """Rippa's formula, for right-hand sides that each lack one kernel in their normalisation."""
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
    """The widths of least loss, in the inputs' own units."""
    some = rng.permutation(len(points))[:_SEARCH_POINTS]
    scaling = InputScaler(points)
    scaled, truth = scaling.apply(points[some]), values[some]
    centre, spread = truth.mean(), truth.std() or 1.0

    def loss(logs: Floats) -> float:
        """Normalised error, plus how unlikely the predicted lives are under the true lognormal."""
        predicted = left_out(scaled / np.exp(logs), truth)
        error = np.sqrt(np.mean((predicted - truth) ** 2)) / spread
        # The negative log-likelihood of a life, above the least that it can be.
        unlikeliness = np.mean(((predicted - centre) / spread + spread) ** 2) / 2
        return float(error + _LIKELIHOOD_WEIGHT * unlikeliness)

    low, high = np.log(_WIDTHS)[:, None] * np.ones(scaled.shape[1])
    found: SearchResult = ant_colony(loss, low, high, rng)
    if swarm:
        found = particle_swarm(loss, found, rng)
    widths = np.ones(points.shape[1])
    widths[scaling.varies] = np.exp(found.position) * scaling.spread
    return widths
