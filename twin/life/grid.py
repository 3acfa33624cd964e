"""Grids of times. The first axis runs along the grid, and any others across a fleet."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.common.arrays import Floats

SCORES = np.linspace(-6.5, 7.5, 71)
"""Standard normal scores of the quantiles that make a life's grid."""


def across(grid: Floats, fleet: tuple[int, ...]) -> Floats:
    """The same grid for each member of a fleet of that shape."""
    if grid.shape[1:] == fleet:
        return grid
    padding = (1,) * (len(fleet) - grid.ndim + 1)
    return np.broadcast_to(grid.reshape(len(grid), *padding, *grid.shape[1:]), (len(grid), *fleet))


def columns(grid: Floats) -> Floats:
    """A column for each member, as compiled loops take it.

    It is a view of a plain, writable array, so a loop can fill that in. Of any other it is a copy.
    """
    return (grid if grid.flags.carray else grid.copy()).reshape(len(grid), -1)


def from_zero(grid: Floats) -> Floats:
    return np.concatenate([np.zeros((1, *grid.shape[1:])), grid])


def subdivide(start: Floats, end: Floats, intervals: int) -> Floats:
    return start + np.multiply.outer(_shares(intervals), end - start)


@cache
def _shares(intervals: int) -> Floats:
    return np.arange(intervals + 1) / intervals


def pick(grid: Floats, *positions: NDArray[np.integer[Any]]) -> list[Floats]:
    """For each array of positions, every member's value at its own position."""
    members = np.indices(grid.shape[1:], sparse=True)
    return [grid[(position, *members)] for position in positions]
