"""Streaming rainflow counting as in ASTM E1049, on exact values and without bins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, positive

RESIDUE_CAPACITY = 1024
LARGEST_SAMPLE = 1e100
"""A sample of larger magnitude cannot be a real measurement. It counts as missing, like NaN."""

_SNAPSHOT_VERSION = 1
_DOUBLE = np.dtype(np.float64)

# When the residue is full, its last three ranges are merged into one that ends at this index.
_FOLD = RESIDUE_CAPACITY - 3


@dataclass(frozen=True, slots=True)
class Cycles:
    """Counted cycles, in the unit of the samples."""

    rows: Floats
    """One row for each cycle: its two turning points, then its count (1, or 0.5 for a half)."""

    @property
    def ranges(self) -> Floats:
        """The range of each cycle, from valley to peak."""
        return np.abs(self.rows[:, 1] - self.rows[:, 0])

    @property
    def means(self) -> Floats:
        """The mean of each cycle, halfway between valley and peak."""
        return (self.rows[:, 0] + self.rows[:, 1]) / 2

    @property
    def counts(self) -> Floats:
        """The count of each cycle: 1 for a full cycle and 0.5 for a half cycle."""
        return self.rows[:, 2]


class RainflowCounter:
    """Counts the rainflow cycles of a signal that arrives in pieces.

    The result never depends on where the pieces were cut.

    Memory is bounded, because the residue (the ranges that are still open) holds at most 1,024
    turning points. Only an oscillation that dies away for that many reversals can fill it. Its
    smallest ranges are then counted early, as half cycles. The count stays exact until a larger
    swing follows, and is then wrong by at most one cycle of that small size.

    Parameters
    ----------
    gate
        Reversals smaller than this are ignored as noise. It is in the unit of the samples.

    Attributes
    ----------
    missing
        The number of samples that were skipped because they were NaN or infinite.

    Examples
    --------
    >>> counter = RainflowCounter()
    >>> counter.update([0, 10, 4]).ranges
    array([], dtype=float64)
    >>> closed = counter.update([6, 1])
    >>> closed.ranges, closed.counts
    (array([2.]), array([1.]))
    >>> counter.residue().ranges
    array([10.,  9.])

    References
    ----------
    ASTM E1049, Standard practices for cycle counting in fatigue analysis.
    """

    def __init__(self, *, gate: float = 0.0) -> None:
        self.gate = float(positive("gate", gate, or_zero=True))
        self.missing = 0
        # These are the open turning points. The last one can still move.
        self._points = np.empty(RESIDUE_CAPACITY)
        self._size = 0
        # This is 1 if the last range rises and -1 if it falls. It is 0 before the first range, and
        # the two points are then the lowest and the highest sample.
        self._direction = 0
        self._folded = False  # whether the range that ends at _FOLD is already counted

    def update(self, samples: ArrayLike) -> Cycles:
        """Add the next piece of the signal, and return the cycles that it closes.

        The result has the arrays `ranges`, `means` and `counts`.

        Parameters
        ----------
        samples
            The values in order of time, in any unit.
        """
        rows, self._size, self._direction, self._folded, missing = _count(
            as_series(samples), self._points, self._size, self._direction, self._folded, self.gate
        )
        self.missing += missing
        return Cycles(rows)

    def residue(self) -> Cycles:
        """Return the ranges that are still open, as half cycles. The counter does not change."""
        points = self._points[: self._size if self._direction else 0]
        rows = np.full((max(len(points) - 1, 0), 3), 0.5)
        rows[:, 0], rows[:, 1] = points[:-1], points[1:]
        return Cycles(np.delete(rows, _FOLD - 1, axis=0) if self._folded else rows)

    def snapshot(self) -> dict[str, Any]:
        """Return the whole state as plain data, which can be stored as JSON. It omits the gate."""
        return {
            "version": _SNAPSHOT_VERSION,
            "points": self._points[: self._size].tolist(),
            "direction": self._direction,
            "folded": self._folded,
            "missing": self.missing,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a saved state.

        Parameters
        ----------
        snapshot
            The result of `snapshot()`, from a counter with the same gate.

        Examples
        --------
        >>> old, new = RainflowCounter(), RainflowCounter()
        >>> _ = old.update([0, 10, 4])
        >>> new.restore(old.snapshot())
        >>> new.update([6, 1]).ranges
        array([2.])
        """
        if snapshot["version"] != _SNAPSHOT_VERSION:
            raise ValueError(f"cannot read a counter's snapshot of version {snapshot['version']}")
        self._size = len(snapshot["points"])
        self._points[: self._size] = snapshot["points"]
        self._direction = snapshot["direction"]
        self._folded = snapshot["folded"]
        self.missing = snapshot["missing"]


def as_series(samples: ArrayLike) -> Floats:
    """Return the samples as a contiguous 1-D array of floats, or raise a ValueError."""
    series = np.ascontiguousarray(samples, _DOUBLE)
    if series.ndim != 1:
        raise ValueError(f"samples must be one series, not an array of shape {series.shape}")
    return series


@njit(cache=True)
def _extremes(samples: Floats) -> tuple[Floats, int]:
    """Return the turning points together with both ends, and the number of missing samples.

    The processor cannot predict where a noisy signal turns, so this code does not branch on that.
    It uses simple passes that the compiler can vectorise.
    """
    missing = 0
    for row in range(len(samples)):
        missing += not abs(samples[row]) <= LARGEST_SAMPLE
    if missing:
        samples = samples[np.abs(samples) <= LARGEST_SAMPLE]
    turns = np.ones(len(samples), np.uint8)
    before, at, after, inner = samples[:-2], samples[1:-1], samples[2:], turns[1:-1]
    for row in range(len(inner)):
        inner[row] = (at[row] > before[row]) != (after[row] > at[row])
    extremes, found = np.empty(len(samples)), np.uint64(0)
    for row in range(len(samples)):
        extremes[found] = samples[row]
        found += turns[row]
    return extremes[:found], missing


@njit(cache=True)
def _count(
    samples: Floats, points: Floats, size: int, direction: int, folded: bool, gate: float
) -> tuple[Floats, int, int, bool, int]:
    extremes, missing = _extremes(samples)
    rows = np.empty((3 * (len(extremes) + size) // 2, 3))  # at most three rows for two points
    found = 0
    for value in extremes:
        if direction == 0:
            low = min(points[0], value) if size else value
            high = max(points[1], value) if size else value
            if high > low and high - low >= gate:
                direction = 1 if value == high else -1
            points[0], points[1] = (high, low) if direction < 0 else (low, high)
            size = 2
            continue

        retreat = (points[size - 1] - value) * direction
        if retreat > 0:
            if retreat < gate:
                continue
            if size == RESIDUE_CAPACITY:
                for end in range(_FOLD + folded, size):
                    rows[found, 0], rows[found, 1] = points[end - 1], points[end]
                    rows[found, 2] = 0.5
                    found += 1
                points[_FOLD] = points[size - 1]
                size, folded = _FOLD + 1, True
            size += 1
            direction = -direction

        # A range closes when the signal gets back to where that range began.
        while size >= 3 and (value - points[size - 3]) * direction >= 0:
            rows[found, 0], rows[found, 1] = points[size - 3], points[size - 2]
            rows[found, 2] = 0.5 if size == 3 or (folded and size - 2 == _FOLD) else 1.0
            found += 1
            folded = folded and size - 2 > _FOLD
            if size == 3:  # This range begins at the first point, so only that point is removed.
                points[0] = points[1]
                size = 2
            else:
                size -= 2
        points[size - 1] = value
    return rows[:found], size, direction, folded, missing
