"""One-pass questions about a signal. On a short block NumPy takes several times as long."""

import numpy as np
from numba import njit

from twin.common.arrays import Floats


@njit(cache=True)
def all_below(values: Floats, limit: float) -> bool:
    """Whether every magnitude is less than the limit. That of NaN is not."""
    below = True
    for row in range(len(values)):
        below &= np.abs(values[row]) < limit
    return below
