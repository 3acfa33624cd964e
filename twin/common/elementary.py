"""Elementary functions in plain arithmetic, accurate to about 14 digits.

A compiled loop that calls these can be vectorised, and then runs about five times as fast as with
the C library's functions. They are compiled into their callers, so clear `__pycache__` after you
change this file.
"""

import math

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from twin.common.arrays import Floats

_ONE, _ROOT_HALF = (np.float64(x).view(np.int64) for x in (1.0, math.sqrt(0.5)))
_MANTISSA = 52  # bits
_CENTRE = 3.0  # `erfcx` maps the positive numbers onto (-1, 1), and this number maps to zero.

# These are polynomial coefficients, with the highest power first. Those of the logarithm give
# log2((1 + s) / (1 - s)) in odd powers of s.
_LOG2 = 2 / math.log(2) / np.arange(19, 0, -2)
_EXP2 = np.array([math.log(2) ** n / math.factorial(n) for n in range(12, -1, -1)])
_ERFCX = np.array(
    Chebyshev.interpolate(lambda u: special.erfcx(_CENTRE * (1 + u) / (1 - u)) / (1 - u), 21)
    .convert(kind=Polynomial)
    .coef[::-1],
    np.float64,
)

_inlined = njit(cache=True, error_model="numpy", inline="always")


@_inlined
def _polynomial(coefficients: Floats, x: float) -> float:
    value = 0.0
    for term in range(len(coefficients)):
        value = value * x + coefficients[term]
    return value


@_inlined
def log2(x: float) -> float:
    """Return the base-2 logarithm of a positive number."""
    bits = np.float64(x).view(np.int64)
    octaves = (bits - _ROOT_HALF) >> _MANTISSA
    near_one = np.int64(bits - (octaves << _MANTISSA)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    return octaves + s * _polynomial(_LOG2, s * s)


@_inlined
def exp2(x: float) -> float:
    """Return 2 ** x. A result below 1e-301 becomes zero, and one above 1e301 is capped."""
    bounded = min(max(x, -1000.0), 1000.0)
    whole = np.rint(bounded)
    scale = np.int64(_ONE + (np.int64(whole) << _MANTISSA)).view(np.float64)
    return _polynomial(_EXP2, bounded - whole) * scale if x > -1000 else 0.0


@_inlined
def power(base: float, exponent: float) -> float:
    """Return base ** exponent, for a base of zero or more.

    >>> power(0.5, 10.0), round(power(7.0, 2.5) / 7**2.5, 14), power(1e-200, 3.0)
    (0.0009765625, 1.0, 0.0)
    """
    result = exp2(exponent * log2(base))
    return result if base > 0 else 0.0


@_inlined
def erfcx(x: float) -> float:
    """Return exp(x ** 2) * erfc(x), for x of zero or more."""
    to_one = 2 * _CENTRE / (x + _CENTRE)
    return to_one * _polynomial(_ERFCX, 1 - to_one)
