"""Compiled checks of a signal. On a short block, NumPy takes several times as long."""

import numpy as np
from numba import njit

from twin.common.arrays import Floats


@njit(cache=True)
def all_below(values: Floats, limit: float) -> bool:
    """Return whether every value's magnitude is less than `limit`. A NaN gives False."""
    below = True
    for row in range(len(values)):
        below &= np.abs(values[row]) < limit
    return below
