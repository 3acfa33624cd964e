"""What every surrogate is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.common.arrays import Floats

MOST_POINTS = 2000
CONFIDENT = 2.0
"""The U at which a prediction is trusted: two deviations from the limit that matters."""

_CHUNK_CELLS = 2**16  # of a matrix of points by training points, which then stays in the cache


class Surrogate(ABC):
    """A function known at `points`, an array (n, inputs), where it has `values`.

    `fit` searches for the parameters. The constructor takes them as given, so a surrogate is made
    again from its plain data without a search.
    """

    kind: ClassVar[str]

    def __init__(self, points: ArrayLike, values: ArrayLike) -> None:
        self.points, self.values = training_data(points, values)
        self._scaling = InputScaler(self.points)
        self._scaled = self._scaling.apply(self.points)

    @classmethod
    @abstractmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0) -> Self: ...

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The constructor's other arguments, as plain data."""

    @abstractmethod
    def leave_one_out(self) -> Floats:
        """The prediction at each training point from all the others, with the same parameters."""

    @abstractmethod
    def _predict(self, scaled: Floats) -> Floats: ...

    def predict(self, points: ArrayLike) -> Floats:
        """The value at each row of `points`. Working memory does not grow with their number."""
        queries = self._queries(points)
        values = np.empty(len(queries))
        for rows, scaled in self._chunks(queries):
            values[rows] = self._predict(scaled)
        return values

    def confidence(self, points: ArrayLike, tolerance: float) -> Floats:
        """U: the accepted error over the likely one. Below `CONFIDENT`, a point is out of domain.

        Without a variance it goes by distance: a point is in the domain if it is no further from
        a training point than the loneliest of those is from its neighbour.
        """
        queries = self._queries(points)
        with np.errstate(divide="ignore"):
            nearness = CONFIDENT * self._spacing / self.distance(queries)
        return np.where(self._scaling.departs(queries), 0.0, nearness)

    def distance(self, points: ArrayLike) -> Floats:
        """To the nearest training point, over the largest distance between two of them."""
        queries = self._queries(points)
        nearest = np.empty(len(queries))
        for rows, scaled in self._chunks(queries):
            nearest[rows] = squared_distances(scaled, self._scaled).min(axis=1)
        return np.sqrt(nearest / self._squared_diameter)

    @cached_property
    def _squared_diameter(self) -> float:
        return float(squared_distances(self._scaled, self._scaled).max()) or 1.0

    @cached_property
    def _spacing(self) -> float:
        apart = squared_distances(self._scaled, self._scaled)
        np.fill_diagonal(apart, np.inf)
        return max(float(np.sqrt(apart.min(axis=1).max() / self._squared_diameter)), 1e-6)

    def _queries(self, points: ArrayLike) -> Floats:
        queries, inputs = np.asarray(points, dtype=np.float64), self.points.shape[1]
        if queries.ndim != 2 or queries.shape[1] != inputs:
            raise ValueError(f"points must be an array (n, {inputs}), not {queries.shape}")
        return queries

    def _chunks(self, queries: Floats) -> Iterator[tuple[slice, Floats]]:
        size = max(_CHUNK_CELLS // len(self.points), 64)
        for start in range(0, len(queries), size):
            rows = slice(start, start + size)
            yield rows, self._scaling.apply(queries[rows])


class InputScaler:
    """Brings each input to unit deviation, and leaves out any that did not vary in training."""

    def __init__(self, points: Floats) -> None:
        self._centre, spread = points.mean(axis=0), points.std(axis=0)
        self._rounding = 1e-12 * np.abs(self._centre)
        self.varies = spread > self._rounding
        self.spread = spread[self.varies]

    def apply(self, points: Floats) -> Floats:
        return (points - self._centre)[:, self.varies] / self.spread

    def departs(self, points: Floats) -> NDArray[np.bool_]:
        """Where an input has left its only trained value, so that nothing is known."""
        moved = np.abs(points - self._centre) > 100 * self._rounding
        return np.logical_or.reduce(moved & ~self.varies, axis=1)


def training_data(points: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    inputs, outputs = np.array(points, dtype=np.float64), np.array(values, dtype=np.float64)
    if inputs.ndim != 2 or outputs.shape != inputs.shape[:1]:
        raise ValueError(
            f"points must be an array (n, inputs) and values (n,), "
            f"not {inputs.shape} and {outputs.shape}"
        )
    if not 3 <= len(outputs) <= MOST_POINTS:
        raise ValueError(f"a surrogate takes 3 to {MOST_POINTS} points, not {len(outputs)}")
    if not (np.isfinite(inputs).all() and np.isfinite(outputs).all()):
        raise ValueError("points and values must be finite")
    return inputs, outputs


def squared_distances(first: Floats, second: Floats) -> Floats:
    from scipy.spatial.distance import cdist  # large, and not every daemon has a surrogate

    if not first.shape[1]:
        return np.zeros((len(first), len(second)))
    return cdist(first, second, "sqeuclidean")
