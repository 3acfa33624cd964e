"""A range-mean histogram of fixed size that needs no bounds in advance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from twin.common.arrays import Floats
from twin.fatigue.rainflow import Cycles

BINS = 32


@dataclass(frozen=True, slots=True)
class Histogram:
    """The cycles and their damage, by stress range (rows) and mean stress (columns).

    A value on the edge between two bins belongs to the upper bin.
    """

    range_edges: Floats
    mean_edges: Floats
    cycles: Floats
    damage: Floats


class CycleBins:
    """Collects cycles in bins whose width doubles whenever the signal no longer fits.

    The width is a power of two. Doubling merges whole bins, so each cycle stays in the bin that its
    exact values belong to. The index of a mean is stored modulo BINS, so that the span of the means
    can shift without moving any data.
    """

    def __init__(self) -> None:
        self._cells = np.zeros((BINS, BINS, 2))  # range, mean, (cycles, damage)
        self._width = 0.0
        self._low = self._high = 0.0

    def add(self, cycles: Cycles, damage: Floats) -> None:
        """Add some cycles, given the damage that each of them did."""
        self._width, self._low, self._high = _add(
            cycles.rows, damage, self._cells, self._width, self._low, self._high
        )

    def histogram(self) -> Histogram:
        """Return a copy of the bins, with their edges."""
        width = self._width or 1.0
        first = math.floor(self._low / width)
        cells = np.roll(self._cells, -(first % BINS), axis=1)
        edges = np.arange(BINS + 1.0)
        return Histogram(edges * width, (first + edges) * width, cells[..., 0], cells[..., 1])

    def snapshot(self) -> dict[str, Any]:
        """Return the state as plain data. Empty bins are left out."""
        cells = self._cells.reshape(-1, 2)
        used = np.flatnonzero(cells[:, 0])
        return {
            "width": self._width,
            "low": self._low,
            "high": self._high,
            "cells": used.tolist(),
            "cycles": cells[used, 0].tolist(),
            "damage": cells[used, 1].tolist(),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from the state that `snapshot` returned."""
        self._width, self._low, self._high = snapshot["width"], snapshot["low"], snapshot["high"]
        cells = self._cells.reshape(-1, 2)
        cells[:] = 0
        cells[snapshot["cells"], 0] = snapshot["cycles"]
        cells[snapshot["cells"], 1] = snapshot["damage"]


@njit(cache=True, error_model="numpy")
def _add(
    rows: Floats, damage: Floats, cells: Floats, width: float, low: float, high: float
) -> tuple[float, float, float]:
    for row in range(len(rows)):
        valley, peak = min(rows[row, 0], rows[row, 1]), max(rows[row, 0], rows[row, 1])
        if width == 0:
            width = 2.0 ** math.floor(math.log2(max((peak - valley) / (2 * BINS), 1e-200)))
            low = high = valley
        if valley < low or peak > high:
            stored_from = low
            low, high = min(low, valley), max(high, peak)
            while np.floor(high / width) - np.floor(low / width) >= BINS:
                _merge_pairs(cells, math.floor(stored_from / width))
                width *= 2
        by_range = min(int((peak - valley) / width), BINS - 1)
        by_mean = math.floor((peak + valley) / 2 / width) % BINS
        cells[by_range, by_mean, 0] += rows[row, 2]
        cells[by_range, by_mean, 1] += damage[row]
    return width, low, high


@njit(cache=True)
def _merge_pairs(cells: Floats, first_mean: int) -> None:
    narrow = cells.copy()
    cells.fill(0)
    for by_range in range(BINS):
        for by_mean in range(first_mean, first_mean + BINS):
            for layer in range(2):
                amount = narrow[by_range, by_mean % BINS, layer]
                cells[by_range // 2, by_mean // 2 % BINS, layer] += amount
