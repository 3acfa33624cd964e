"""Telling time without data from the ordinary interval between samples."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from twin.common.arrays import Floats
from twin.common.timebase import SECONDS, Timebase

_UNUSUAL = 10  # times the usual interval
_REMEMBERED = 16  # intervals


@dataclass
class GapDetector:
    """A sensor's usual interval, learned as it reports.

    Unless the profile sets `max_gap`, a gap is an interval that is longer than both a second and
    ten usual ones, or any skipped cycle. A sensor that reports in short bursts therefore has its
    pauses estimated, and one that slows down for good is followed within a few samples.
    """

    last_age: float = 0.0
    usual: float = 0.0
    seen: int = 0

    def advance(self, ages: Floats, timebase: Timebase) -> list[list[float]]:
        """Take the ages of the next samples. Returns a row for each gap: its end and its length."""
        gaps = np.empty((len(ages), 2))
        found, self.usual, self.seen = _find_gaps(
            ages, gaps, self.last_age, self.usual, self.seen, *_limits(timebase)
        )
        self.last_age = ages.item(-1)
        return gaps[:found].tolist() if found else []

    def silence(self, age: float, timebase: Timebase) -> float:
        """The length of the gap that a sample at `age` would end, or zero."""
        interval = age - self.last_age
        if interval <= _longest_normal(self.usual, self.seen, *_limits(timebase)):
            return 0.0
        return interval - self.usual


def _limits(timebase: Timebase) -> tuple[float, float, float]:
    """The longest normal interval: at least, in usual intervals, and before any is known."""
    if timebase.max_gap or timebase.by_cycle:
        limit = float(timebase.max_gap or 1) * (1 + 1e-6)  # ages carry rounding
        return limit, 0.0, limit
    return 1 / SECONDS[timebase.unit], float(_UNUSUAL), 2.0 * timebase.step


@njit(cache=True)
def _longest_normal(usual: float, seen: int, least: float, factor: float, first: float) -> float:
    return max(least, factor * usual if seen else first)


@njit(cache=True)
def _find_gaps(
    ages: Floats,
    gaps: Floats,
    last: float,
    usual: float,
    seen: int,
    least: float,
    factor: float,
    first: float,
) -> tuple[int, float, int]:
    found = 0
    for age in ages:
        interval, last = age - last, age
        if interval <= 0:
            continue
        limit = _longest_normal(usual, seen, least, factor, first)
        if interval > limit:
            gaps[found, 0], gaps[found, 1] = age, interval - usual
            found += 1
        seen = min(seen + 1, _REMEMBERED)
        usual += (min(interval, limit) - usual) / seen
    return found, usual, seen
