"""Array types, and helpers for functions that take either a number or an array."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | Floats
"""A float for one asset, or an array for a fleet."""


def positive(name: str, value: ArrayLike, *, or_zero: bool = False) -> Floats:
    """Return `value` as an array. Raise a ValueError unless it is finite and positive.

    The error calls the value `name`. With `or_zero`, zero is allowed too.
    """
    array = np.asarray(value, dtype=np.float64)
    if not array.ndim and 0 < array.item() < np.inf:
        return array
    valid = (array >= 0 if or_zero else array > 0) & (array < np.inf)
    if not valid.all():
        bound = "zero or more" if or_zero else "positive"
        raise ValueError(f"{name} must be finite and {bound}, not {array[~valid].flat[0]}")
    return array


def numbers(value: ArrayLike) -> Numbers:
    """Return a single number as a plain float, and anything else as an array of floats."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(value, dtype=np.float64)
    return array if array.ndim else float(array)
