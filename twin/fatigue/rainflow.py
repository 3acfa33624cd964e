"""Streaming rainflow counting after ASTM E1049, on exact values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, positive

RESIDUE_CAPACITY = 1024
LARGEST_SAMPLE = 1e100
"""Beyond this a sample is no measurement, and counts as missing like NaN."""

_SNAPSHOT_VERSION = 1
_DOUBLE = np.dtype(np.float64)

# A full residue folds its last three ranges into one, which ends at this point.
_FOLD = RESIDUE_CAPACITY - 3


@dataclass(frozen=True, slots=True)
class Cycles:
    """Counted cycles, in the unit of the samples."""

    rows: Floats
    """A row a cycle: the two turning points, then the count (1, or 0.5 for a half cycle)."""

    @property
    def ranges(self) -> Floats:
        return np.abs(self.rows[:, 1] - self.rows[:, 0])

    @property
    def means(self) -> Floats:
        return (self.rows[:, 0] + self.rows[:, 1]) / 2

    @property
    def counts(self) -> Floats:
        return self.rows[:, 2]


class RainflowCounter:
    """Counts the cycles of a signal that arrives in pieces.

    The result never depends on where the pieces were cut. A sample that is NaN or infinite is
    skipped and counted in `missing`. Reversals smaller than `gate` are taken for noise.

    Memory is bounded. Only an oscillation that dies away for over a thousand reversals fills the
    residue, and its smallest ranges are then counted early, as the half cycles they are so far.
    That is exact until a larger swing follows, and then off by at most one cycle of that size.

    >>> counter = RainflowCounter()
    >>> counter.update([0, 10, 4]).ranges
    array([], dtype=float64)
    >>> closed = counter.update([6, 1])
    >>> closed.ranges, closed.counts
    (array([2.]), array([1.]))
    >>> counter.residue().ranges
    array([10.,  9.])
    """

    def __init__(self, *, gate: float = 0.0) -> None:
        self.gate = float(positive("gate", gate, or_zero=True))
        self.missing = 0
        self._points = np.empty(RESIDUE_CAPACITY)  # open turning points; the last still moves
        self._size = 0
        self._direction = 0  # of the last range; until there is one, the points are low and high
        self._folded = False  # whether the range that ends at _FOLD is already counted

    def update(self, samples: ArrayLike) -> Cycles:
        """Take the next samples, and return the cycles that they close."""
        rows, self._size, self._direction, self._folded, missing = _count(
            as_series(samples), self._points, self._size, self._direction, self._folded, self.gate
        )
        self.missing += missing
        return Cycles(rows)

    def residue(self) -> Cycles:
        """The ranges still open, as half cycles."""
        points = self._points[: self._size if self._direction else 0]
        rows = np.full((max(len(points) - 1, 0), 3), 0.5)
        rows[:, 0], rows[:, 1] = points[:-1], points[1:]
        return Cycles(np.delete(rows, _FOLD - 1, axis=0) if self._folded else rows)

    def snapshot(self) -> dict[str, Any]:
        """The whole state as plain data."""
        return {
            "version": _SNAPSHOT_VERSION,
            "points": self._points[: self._size].tolist(),
            "direction": self._direction,
            "folded": self._folded,
            "missing": self.missing,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from where `snapshot` was taken."""
        if snapshot["version"] != _SNAPSHOT_VERSION:
            raise ValueError(f"cannot read a counter's snapshot of version {snapshot['version']}")
        self._size = len(snapshot["points"])
        self._points[: self._size] = snapshot["points"]
        self._direction = snapshot["direction"]
        self._folded = snapshot["folded"]
        self.missing = snapshot["missing"]


def as_series(samples: ArrayLike) -> Floats:
    series = np.ascontiguousarray(samples, _DOUBLE)
    if series.ndim != 1:
        raise ValueError(f"samples must be one series, not an array of shape {series.shape}")
    return series


@njit(cache=True)
def _extremes(samples: Floats) -> tuple[Floats, int]:
    """Both ends and every turning point, and the number of missing samples.

    Whether a noisy signal turns cannot be predicted, so this is written without a branch on it,
    in simple passes that the compiler vectorises.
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
            if size == 3:  # the range holds the start of the history, which moves on by one
                points[0] = points[1]
                size = 2
            else:
                size -= 2
        points[size - 1] = value
    return rows[:found], size, direction, folded, missing
