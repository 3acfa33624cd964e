"""The distribution of an asset's operating points, as its latest missions show it."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from twin.common.arrays import Floats
from twin.surrogates.base import InputScaler, squared_distances

WINDOW = 256


def draws(recent: Floats) -> Floats:
    """Two draws around each mission, in an array (2, missions, inputs).

    They come from a kernel density with the missions' own mean and covariance, so that separate
    regimes stay separate. The random numbers never change, and those of a pair are opposite.
    """
    count, inputs = recent.shape
    centre = recent.mean(axis=0)
    _, sizes, axes = np.linalg.svd(recent - centre, full_matrices=False)
    spread = (axes.T * sizes) @ axes / np.sqrt(count)
    bandwidth = 0.5 * count ** (-1 / (inputs + 4))
    middles = centre + np.sqrt(1 - bandwidth**2) * (recent - centre)
    offsets = bandwidth * _scores(inputs)[:count] @ spread
    return np.stack([middles + offsets, middles - offsets])


def surroundings(recent: Floats) -> Floats:
    """Points to be ready for: the draws, half as far out again."""
    usual, centre = draws(recent).reshape(-1, recent.shape[1]), recent.mean(axis=0)
    return centre + 1.5 * (usual - centre)


def close_to(marks: Floats, points: Floats, *, than: Floats) -> NDArray[np.bool_]:
    """Which points are less than twice as far from one of the marks as from any of the others."""
    scaling = InputScaler(np.vstack([marks, than]))
    to_marks, to_others = (
        squared_distances(scaling.apply(points), scaling.apply(each)).min(axis=1)
        for each in (marks, than)
    )
    return to_marks < 4 * to_others


@cache
def _scores(inputs: int) -> Floats:
    return np.random.default_rng(0).standard_normal((WINDOW, inputs))
