"""Array types, and the checks that a function taking "a number or an array" shares."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = float | Floats
"""One number for one asset, an array for a fleet."""


def positive(name: str, value: ArrayLike, *, or_zero: bool = False) -> Floats:
    """`value` as an array, or a ValueError that names it."""
    array = np.asarray(value, dtype=np.float64)
    if not array.ndim and 0 < array.item() < np.inf:
        return array
    valid = (array >= 0 if or_zero else array > 0) & (array < np.inf)
    if not valid.all():
        bound = "zero or more" if or_zero else "positive"
        raise ValueError(f"{name} must be finite and {bound}, not {array[~valid].flat[0]}")
    return array


def numbers(value: ArrayLike) -> Numbers:
    """A plain float where there is only one number."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(value, dtype=np.float64)
    return array if array.ndim else float(array)
