"""Averaging samples into readings. A reading holds each signal's mean over one period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from pydantic import BaseModel, Field

from twin.common.arrays import Floats, Integers
from twin.common.settings import NonNegative, Positive
from twin.common.timebase import TimeUnit


class ReadingSchedule(BaseModel, frozen=True):
    """How often a model takes a reading, and what was usual for readings in training."""

    unit: TimeUnit
    """The unit of every age and time in the model."""
    period: Positive
    interval: Positive
    """The usual time between samples in training. A sample may be early by half of it."""
    fewest: int = Field(default=1, ge=1)
    """The number of signals that a reading must have to be used."""
    pause: NonNegative = 0.0
    """The longest common time between two readings in training (the 99th percentile)."""

    @property
    def gap(self) -> float:
        """The time between two readings above which they count as having a gap between them."""
        return max(1.2 * self.pause, 2.5 * self.period)

    def usable(self, readings: Floats, signals: int) -> Any:
        """Return, for each reading, whether enough of its first `signals` columns have a value."""
        return np.isnan(readings[:, :signals]).sum(axis=1) <= signals - self.fewest


class PeriodAverager:
    """Averages samples into readings. The first sample to reach a period's end completes one.

    >>> readings = PeriodAverager(ReadingSchedule(unit="cycle", period=2, interval=1), width=1)
    >>> readings.update(np.arange(1.0, 6), np.array([[1], [3], [np.nan], [7], [9]]))
    (array([1, 3]), array([[2.],
           [7.]]))
    """

    def __init__(self, schedule: ReadingSchedule, width: int) -> None:
        self._schedule = schedule
        self._periods = 0.0
        self._totals = np.zeros((2, width))  # sums, then counts

    def update(self, ages: Floats, samples: Floats) -> tuple[Integers, Floats]:
        """Add samples. Return the indices of those that complete a reading, and the readings."""
        period, early = self._schedule.period, self._schedule.interval / 2
        ends, means, self._periods = _gather(
            ages, samples, period, early, self._periods, self._totals
        )
        return ends, means

    def snapshot(self) -> dict[str, Any]:
        """Return the state as plain data."""
        totals = self._totals.tolist() if self._totals.any() else None
        return {"periods": self._periods, "totals": totals}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from the state that `snapshot` returned."""
        self._periods, self._totals[:] = snapshot["periods"], snapshot["totals"] or 0.0


@njit(cache=True)
def _gather(
    ages: Floats, samples: Floats, period: float, early: float, periods: float, totals: Floats
) -> tuple[Integers, Floats, float]:
    ends, means, count = np.empty(len(ages), np.int64), np.empty_like(samples), 0
    for row, age in enumerate(ages):
        heard = False
        for at, value in enumerate(samples[row]):
            if not np.isnan(value):
                totals[0, at] += value
                totals[1, at] += 1
                heard = True
        # Slightly less than `early` is added, so that rounding does not decide the period of a
        # sample that is exactly on the boundary.
        reached = np.floor((age + 0.999 * early) / period)
        if heard and reached > periods:
            for at in range(samples.shape[1]):
                means[count, at] = totals[0, at] / totals[1, at] if totals[1, at] else np.nan
            ends[count], periods = row, reached
            totals.fill(0.0)
            count += 1
    return ends[:count], means[:count], periods
