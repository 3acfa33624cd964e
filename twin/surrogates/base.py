"""The `Surrogate` base class, and the scaling and distances that all surrogates use."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.common.arrays import Floats

MOST_POINTS = 2000
CONFIDENT = 2.0
"""A prediction is trusted at this U or more: two deviations from the limit that matters."""

# Points are predicted in chunks, so that the matrix of points by training points has about this
# many cells and fits in the processor's cache.
_CHUNK_CELLS = 2**16


class Surrogate(ABC):
    """A fast approximation of a slow function, made from its values at some points.

    This is the base class of `Kriging`, `EGCNN` and `KCNN`, whose docstrings give the sources. Use
    `fit` to search for a surrogate's parameters. The constructor takes the parameters as given, so
    a saved surrogate can be rebuilt without a search.

    Parameters
    ----------
    points
        The training points, as an array (n, inputs) with n from 3 to 2,000. Each input may have its
        own unit.
    values
        The function's value at each point, in any unit. For a life, use its logarithm, which is
        much smoother.

    Examples
    --------
    >>> from twin.surrogates import Kriging
    >>> points = np.linspace(0, 6, 10)[:, None]
    >>> model = Kriging.fit(points, np.sin(points[:, 0]))
    >>> model.predict([[1.0], [2.0]]).round(2)
    array([0.84, 0.91])
    >>> rebuilt = Kriging(model.points, model.values, **model.parameters())
    >>> rebuilt.predict([[1.0], [2.0]]).round(2)
    array([0.84, 0.91])
    """

    kind: ClassVar[str]

    def __init__(self, points: ArrayLike, values: ArrayLike) -> None:
        self.points, self.values = training_data(points, values)
        self._scaling = InputScaler(self.points)
        self._scaled = self._scaling.apply(self.points)

    @classmethod
    @abstractmethod
    def fit(cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0) -> Self:
        """Search for the parameters that suit the data best, and return the surrogate.

        Parameters
        ----------
        points
            The training points, as an array (n, inputs).
        values
            The function's value at each point.
        seed
            The seed of the search. The same seed gives the same surrogate.
        """

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments other than `points` and `values`, as plain data."""

    @abstractmethod
    def leave_one_out(self) -> Floats:
        """Predict each training point from all the other points, without a new search."""

    @abstractmethod
    def _predict(self, scaled: Floats) -> Floats: ...

    def predict(self, points: ArrayLike) -> Floats:
        """Return the predicted value at each point, in the unit of `values`.

        The working memory does not grow with the number of points.

        Parameters
        ----------
        points
            An array (n, inputs), in the units of the training points.
        """
        queries = self._queries(points)
        values = np.empty(len(queries))
        for rows, scaled in self._chunks(queries):
            values[rows] = self._predict(scaled)
        return values

    def confidence(self, points: ArrayLike, tolerance: float) -> Floats:
        """Return U at each point: the accepted error divided by the likely error.

        Below 2, a point is outside the domain in which the surrogate can be trusted.

        `Kriging` uses its standard deviation as the likely error. The other surrogates have none,
        so they ignore `tolerance` and use distance. For them, a point is inside the domain if it is
        no further from a training point than the most isolated training point is from its nearest
        neighbour.

        Parameters
        ----------
        points
            An array (n, inputs), in the units of the training points.
        tolerance
            The accepted error, in the unit of `values`.

        Examples
        --------
        >>> from twin.surrogates import KCNN
        >>> model = KCNN([[0], [1], [2]], [5, 6, 8], widths=1)
        >>> model.confidence([[1.5], [6]], tolerance=0.02).round(2)
        array([4. , 0.5])
        """
        queries = self._queries(points)
        with np.errstate(divide="ignore"):
            nearness = CONFIDENT * self._spacing / self.distance(queries)
        return np.where(self._scaling.departs(queries), 0.0, nearness)

    def distance(self, points: ArrayLike) -> Floats:
        """Return each point's distance to the nearest training point.

        It is a share of the largest distance between two training points. Each input is first
        divided by its standard deviation.

        Parameters
        ----------
        points
            An array (n, inputs), in the units of the training points.

        Examples
        --------
        >>> from twin.surrogates import KCNN
        >>> KCNN([[0], [1], [2]], [5, 6, 8], widths=1).distance([[1.5], [6]]).round(2)
        array([0.25, 2.  ])
        """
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
    """Standardises each input, and leaves out any input that did not vary in training."""

    def __init__(self, points: Floats) -> None:
        self._centre, spread = points.mean(axis=0), points.std(axis=0)
        self._rounding = 1e-12 * np.abs(self._centre)
        self.varies = spread > self._rounding
        self.spread = spread[self.varies]

    def apply(self, points: Floats) -> Floats:
        """Return the standardised points, with a column for each input that varied."""
        return (points - self._centre)[:, self.varies] / self.spread

    def departs(self, points: Floats) -> NDArray[np.bool_]:
        """Return, for each point, whether it changes an input that was constant in training.

        Nothing is known about the function at such a point.
        """
        moved = np.abs(points - self._centre) > 100 * self._rounding
        return np.logical_or.reduce(moved & ~self.varies, axis=1)


def training_data(points: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Return copies of the points and values as arrays. Raise a ValueError if they are unusable."""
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
    """Return the squared distance from each row of `first` to each row of `second`."""
    # SciPy's module is large and not every daemon has a surrogate, so it is imported late.
    from scipy.spatial.distance import cdist

    if not first.shape[1]:
        return np.zeros((len(first), len(second)))
    return cdist(first, second, "sqeuclidean")
