"""Choosing the points at which to run a simulator first."""

import numpy as np
from numpy.typing import ArrayLike

from twin.common.arrays import Floats
from twin.surrogates.base import squared_distances

_TRIES = 30


def latin_hypercube(count: int, low: ArrayLike, high: ArrayLike, *, seed: int = 0) -> Floats:
    """Return points that fill a box evenly, as an array (count, inputs).

    Each input's range is cut into `count` equal slices, and each slice holds one point. For up to
    500 points, several such designs are drawn, and the one whose two closest points are furthest
    apart is returned.

    Parameters
    ----------
    count
        The number of points.
    low
        The lowest value of each input, in that input's unit.
    high
        The highest value of each input, in that input's unit.
    seed
        The seed of the random numbers. The same seed gives the same points.

    Examples
    --------
    >>> np.sort(latin_hypercube(4, low=[0, 10], high=[4, 50]), axis=0) // [1, 10]
    array([[0., 1.],
           [1., 2.],
           [2., 3.],
           [3., 4.]])

    References
    ----------
    McKay, M. D., Beckman, R. J. and Conover, W. J. (1979). A comparison of three methods for
    selecting values of input variables in the analysis of output from a computer code.
    Technometrics 21(2).
    """
    start, end = np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high))
    if count < 1 or start.ndim != 1 or not np.all(start <= end):
        raise ValueError("a design needs at least one point, and no low above its high")
    rng = np.random.default_rng(seed)
    slices = np.broadcast_to(np.arange(count)[:, None], (count, len(start)))
    tries = _TRIES if count <= 500 else 1
    designs = [
        (rng.permuted(slices, axis=0) + rng.random(slices.shape)) / count for _ in range(tries)
    ]
    best = max(designs, key=_closest_pair) if tries > 1 else designs[0]
    points: Floats = start + best * (end - start)
    return points


def _closest_pair(design: Floats) -> float:
    return float((squared_distances(design, design) + np.eye(len(design)) * 1e9).min())
