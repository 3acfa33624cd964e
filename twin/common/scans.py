"""Compiled checks of a signal. On a short block, NumPy takes several times as long."""

import numpy as np
from numba import njit

from twin.common.arrays import Floats, Integers


@njit(cache=True)
def all_below(values: Floats, limit: float) -> bool:
    """Return whether every value's magnitude is less than `limit`. A NaN gives False."""
    below = True
    for row in range(len(values)):
        below &= np.abs(values[row]) < limit
    return below


@njit(cache=True)
def rises(times: Integers, most: int) -> bool:
    """Return whether each time is later than the one before, by no more than `most`."""
    steady = True
    for row in range(1, len(times)):
        steady &= 0 < times[row] - times[row - 1] <= most
    return steady
