"""The distribution of an asset's operating points, estimated from its latest missions."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from twin.common.arrays import Floats
from twin.surrogates.base import InputScaler, squared_distances

WINDOW = 256
"""How many of the latest missions are used."""


def draws(recent: Floats) -> Floats:
    """Return two random points near each mission, in an array of shape (2, missions, inputs).

    They come from a kernel density that has the missions' own mean and covariance, so separate
    operating regimes stay separate. The random numbers are the same at every call, and the two
    points of a pair have opposite offsets.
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
    """Return points that future missions may reach: the draws, 1.5 times as far from the mean."""
    usual, centre = draws(recent).reshape(-1, recent.shape[1]), recent.mean(axis=0)
    return centre + 1.5 * (usual - centre)


def close_to(marks: Floats, points: Floats, *, than: Floats) -> NDArray[np.bool_]:
    """Return which points are close to `marks`, compared with the points in `than`.

    A point is close if its nearest mark is less than twice as far away as its nearest point in
    `than`.
    """
    scaling = InputScaler(np.vstack([marks, than]))
    to_marks, to_others = (
        squared_distances(scaling.apply(points), scaling.apply(each)).min(axis=1)
        for each in (marks, than)
    )
    return to_marks < 4 * to_others


@cache
def _scores(inputs: int) -> Floats:
    return np.random.default_rng(0).standard_normal((WINDOW, inputs))
