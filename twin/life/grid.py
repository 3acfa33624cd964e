"""Grids of times. The first axis is time, and any further axes are the members of a fleet."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.common.arrays import Floats

SCORES = np.linspace(-6.5, 7.5, 71)
"""The standard normal scores of the quantiles at which a life's grid has its points."""


def across(grid: Floats, fleet: tuple[int, ...]) -> Floats:
    """Broadcast a grid to every member of a fleet whose shape is `fleet`."""
    if grid.shape[1:] == fleet:
        return grid
    padding = (1,) * (len(fleet) - grid.ndim + 1)
    return np.broadcast_to(grid.reshape(len(grid), *padding, *grid.shape[1:]), (len(grid), *fleet))


def columns(grid: Floats) -> Floats:
    """Return the grid as a 2-D array with a column for each member, as compiled loops need it.

    If the grid is contiguous and writable, the result is a view, so a loop can fill the grid in.
    Otherwise it is a copy.
    """
    return (grid if grid.flags.carray else grid.copy()).reshape(len(grid), -1)


def from_zero(grid: Floats) -> Floats:
    """Return the grid with a time of zero added at its start."""
    return np.concatenate([np.zeros((1, *grid.shape[1:])), grid])


def subdivide(start: Floats, end: Floats, intervals: int) -> Floats:
    """Return a grid from `start` to `end` that has this number of equal intervals."""
    return start + np.multiply.outer(_shares(intervals), end - start)


@cache
def _shares(intervals: int) -> Floats:
    return np.arange(intervals + 1) / intervals


def pick(grid: Floats, *positions: NDArray[np.integer[Any]]) -> list[Floats]:
    """For each array of positions, return every member's value at that member's position."""
    members = np.indices(grid.shape[1:], sparse=True)
    return [grid[(position, *members)] for position in positions]
