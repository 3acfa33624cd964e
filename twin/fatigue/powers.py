"""Powers in plain arithmetic, which the compiler vectorises. The C library's takes most of the
time of a count, and its last digit may differ from one machine to the next."""

import math

import numpy as np
from numba import njit

_ONE, _ROOT_HALF = (np.float64(x).view(np.int64) for x in (1.0, math.sqrt(0.5)))
_MANTISSA = 52  # bits
# log2 of (1 + s) / (1 - s), over s, in powers of s squared; and 2 ** x. The highest comes first.
_LOG2 = tuple(2 / math.log(2) / (2 * n + 1) for n in reversed(range(10)))
_EXP2 = tuple(math.log(2) ** n / math.factorial(n) for n in reversed(range(13)))


@njit(cache=True, error_model="numpy", inline="always")
def power(base: float, exponent: float) -> float:
    """Of a base that is not negative, to about 14 digits. It is zero below 1e-301, and stops at 1e301.

    >>> power(0.5, 10.0), round(power(7.0, 2.5) / 7**2.5, 14), power(1e-200, 3.0)
    (0.0009765625, 1.0, 0.0)
    """
    bits = np.float64(base).view(np.int64)
    octaves = (bits - _ROOT_HALF) >> _MANTISSA
    near_one = np.int64(bits - (octaves << _MANTISSA)).view(np.float64)
    s, series = (near_one - 1) / (near_one + 1), 0.0
    for coefficient in _LOG2:
        series = series * (s * s) + coefficient
    logarithm = min(max(exponent * (octaves + s * series), -1000.0), 1000.0)

    whole, fraction = np.rint(logarithm), 0.0
    for coefficient in _EXP2:
        fraction = fraction * (logarithm - whole) + coefficient
    scale = np.int64(_ONE + (np.int64(whole) << _MANTISSA)).view(np.float64)
    return fraction * scale if logarithm > -1000 and base > 0 else 0.0
