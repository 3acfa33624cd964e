"""Warnings for a life that does not start at the age that a policy takes it to start at.

The whole life of a new part and the remaining life of a used one are both a `Life`. If one is given
for the other, the plan looks reasonable but is wrong. These checks warn only where that is certain,
because a plain `Weibull` can be either.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from twin.life import Life

_ROUNDING = 1e-6  # Two ages that differ by a smaller share are the same age.


def warn_unless_remaining_at(life: Life, age: ArrayLike, usage: str) -> None:
    """Warn if `life` cannot be the life that remains at `age`. `usage` shows the correct call."""
    start, exact = life._start_age()
    starts, ages = np.broadcast_arrays(start, np.asarray(age, np.float64))
    wrong = (ages < starts * (1 - _ROUNDING)) | (exact & (ages > starts * (1 + _ROUNDING)))
    if wrong.any():
        start, given = starts[wrong][0], ages[wrong][0]
        found = f"remains at age {start:.7g}" if start else "is the whole life of a new part"
        warnings.warn(
            f"This life {found}, but the plan treats it as the life that remains at age "
            f"{given:.7g}. Give the part's age in both places: {usage}. "
            "For series or k_out_of_n, call .after(age) on each member.",
            stacklevel=3,
        )


def warn_unless_new(life: Life, function: str) -> None:
    """Warn if `life` is the remaining life of a used part, where `function` needs a new part's."""
    if oldest := np.max(life._start_age().age, initial=0):
        warnings.warn(
            f"{function} needs the whole life of a new part, but this life remains at age "
            f"{oldest:.7g}. Give the life without .after(age).",
            stacklevel=3,
        )
