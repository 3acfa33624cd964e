"""The rate at which an asset's work does damage, and how sure that rate is."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from twin.common.arrays import Floats
from twin.life.damage import DamageGrowth
from twin.models.base import Snapshot

STEPS_TO_FORECAST = 3
_HIGHEST_CORRELATION = 0.98
_SURGE_FACTOR, _SURGE_DEVIATIONS = 5.0, 5.0
_REST, _SPIKE = 0.01, 20.0  # times the working rate


@dataclass
class Moments:
    """Fading moments of the rate in past steps, each weighted by how much of it was measured."""

    steps: int = 0
    rate: float = 0.0
    weight: float = 0.0
    squared_weight: float = 0.0
    squared_deviations: float = 0.0
    last_rate: float = 0.0
    last_weight: float = 0.0
    pair_weight: float = 0.0
    squared_changes: float = 0.0

    @classmethod
    def of(cls, rates: Floats) -> Self:
        """Return the moments of these rates, with equal weights and no fading."""
        count, mean = len(rates), float(rates.mean())
        deviations, changes = float(rates.var()) * count, float(np.sum(np.diff(rates) ** 2))
        return cls(count, mean, count, count, deviations, float(rates[-1]), 1.0, count - 1, changes)

    def add(self, rate: float, weight: float, fade: float) -> None:
        """Take one step's rate, and keep the share `fade` of all before it."""
        self.steps += 1
        self.weight = fade * self.weight + weight
        self.squared_weight = fade**2 * self.squared_weight + weight**2
        deviation = rate - self.rate
        self.rate += deviation * (weight / self.weight)
        self.squared_deviations *= fade
        self.squared_deviations += weight * deviation * (rate - self.rate)

        pair = min(weight, self.last_weight)
        self.pair_weight = fade * self.pair_weight + pair
        self.squared_changes = fade * self.squared_changes + pair * (rate - self.last_rate) ** 2
        self.last_rate, self.last_weight = rate, weight

    @property
    def count(self) -> float:
        """The number of equally weighted steps that would give as much information."""
        return max(self.weight**2 / self.squared_weight, 2.0)

    @property
    def variance(self) -> float:
        """The variance of one step's rate."""
        return max(self.squared_deviations, 0.0) / self.weight * self.count / (self.count - 1)

    def growth(self, step: float) -> DamageGrowth | None:
        """Return the damage to expect from now on, or None after too few steps."""
        if self.steps < STEPS_TO_FORECAST:
            return None
        count, variance = self.count, self.variance
        if variance == 0 or self.rate**2 == 0:
            return DamageGrowth(self.rate)
        correlation = max(1 - self.squared_changes / self.pair_weight / (2 * variance), 0.0)
        correlation += (1 + 3 * correlation) / count  # Kendall's bias: short series understate it
        correlation = min(correlation, _HIGHEST_CORRELATION)
        # Steps that resemble their neighbours average out more slowly than independent ones.
        spread = variance / self.rate**2 * (1 + correlation) / (1 - correlation)
        return DamageGrowth(self.rate, rate_variance=spread / count, load_variance=spread * step)


@dataclass
class WorkingRate:
    """The rate while the machine is in service, without its long shutdowns and without spikes.

    Time without data is estimated at this rate, because nothing shows that the machine was stopped.
    """

    moments: Moments = field(default_factory=Moments)
    total: float = 0.0
    total_weight: float = 0.0
    """With `total`, this gives the mean of all those steps, without fading."""
    rest: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    """The number, weight and weighted sum of the latest steps, as long as all were at rest."""
    spiking: int = 0
    """How many of the latest steps were far above the working rate."""

    @property
    def mean(self) -> float:
        """The mean rate over all the time that was measured."""
        return self.total / self.total_weight if self.total_weight else 0.0

    def add(self, rate: float, weight: float, fade: float, *, spike: bool) -> bool:
        """Take one step's rate, and return whether it was left out. Spikes count if they last."""
        known = self.moments.steps >= STEPS_TO_FORECAST
        self.spiking = self.spiking + 1 if spike else 0
        if 0 < self.spiking < STEPS_TO_FORECAST:
            return True
        steps, rest_weight, rest_total = self.rest
        if known and rate < _REST * self.moments.rate:
            self.rest = [steps + 1, rest_weight + weight, rest_total + weight * rate]
            return False
        if steps and fade**steps > 0.5:  # a night or a weekend is part of the service
            for _ in range(round(steps)):
                self._add(rest_total / rest_weight, rest_weight / steps, fade)
        self.rest = [0.0, 0.0, 0.0]
        self._add(rate, weight, fade)
        return False

    @classmethod
    def starting_from(cls, moments: Moments) -> Self:
        """Return the working rate of a machine of which only these moments are known."""
        return cls(replace(moments), moments.rate * moments.weight, moments.weight)

    def _add(self, rate: float, weight: float, fade: float) -> None:
        self.moments.add(rate, weight, fade)
        self.total += weight * rate
        self.total_weight += weight


class DamageRateEstimator:
    """The moments of the last `memory` steps or so, unless the load has just surged.

    A fading mean would take a jump in the load for scatter, and forecast a long life with a wide
    interval just when wear is fastest. So steps far above all that came before are also followed
    apart. While they last they make the forecast, and after half a memory they are the new normal.
    """

    def __init__(self, memory: float) -> None:
        self._memory, self._fade = memory, 0.5 ** (1 / max(memory, 1))
        self._usual, self._surge = Moments(), Moments()
        self._surge_level = 0.0
        self.working = WorkingRate()
        self.spiked = False
        """Whether the usual rate includes a spike."""

    @property
    def current(self) -> Moments:
        """The moments that the forecast rests on while the sensor reports."""
        return self._surge if self._surge.steps >= STEPS_TO_FORECAST else self._usual

    @property
    def surge_began(self) -> bool:
        """Whether the last step was the one that showed a surge to be lasting."""
        return self._surge.steps == STEPS_TO_FORECAST

    @property
    def unmeasured(self) -> Moments:
        """The moments to assume for a long time without data."""
        current, working = self.current, self.working.moments
        resting = self.working.rest[0] >= STEPS_TO_FORECAST
        return working if resting and working.rate > current.rate else current

    def is_far_above(self, rate: float) -> bool:
        """Return whether a step's rate is high enough for a spike."""
        working = self.working.moments
        return working.steps >= STEPS_TO_FORECAST and rate > _SPIKE * working.rate

    def add(self, rate: float, weight: float, *, spike: bool = False) -> None:
        """Take one step's rate. Its `weight` is the share of the step that was measured."""
        usual = self._usual
        self.spiked |= self.working.add(rate, weight, self._fade, spike=spike)
        if usual.steps >= STEPS_TO_FORECAST and not self._surge.steps:
            unlikely = usual.rate + _SURGE_DEVIATIONS * math.sqrt(usual.variance)
            self._surge_level = max(_SURGE_FACTOR * usual.rate, unlikely)
        level = self._surge_level / 2 if self._surge.steps else self._surge_level
        if usual.steps >= STEPS_TO_FORECAST and rate > level:
            self._surge.add(rate, weight, self._fade)
        elif self._surge.steps:
            self._surge = Moments()
        usual.add(rate, weight, self._fade)
        if self._surge.steps >= max(self._memory / 2, STEPS_TO_FORECAST):
            self._usual, self._surge = self._surge, Moments()
            self.working, self.spiked = WorkingRate.starting_from(self._usual), False

    def drop_spikes(self) -> None:
        """Take the spikes out of the usual rate, because they were no loads."""
        if self.spiked:
            self._usual, self._surge, self.spiked = replace(self.working.moments), Moments(), False

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return {
            "usual": vars(self._usual).copy(),
            "surge": vars(self._surge).copy() if self._surge.steps else {},
            "surge_level": self._surge_level,
            "working": vars(self.working) | {"moments": vars(self.working.moments).copy()},
            "spiked": self.spiked,
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot. One of store format 1 or 2 has no working rate."""
        self._usual, self._surge = Moments(**snapshot["usual"]), Moments(**snapshot["surge"])
        self._surge_level, self.spiked = snapshot["surge_level"], snapshot.get("spiked", False)
        self.working = WorkingRate.starting_from(self._usual)
        if working := snapshot.get("working"):
            self.working = WorkingRate(**working | {"moments": Moments(**working["moments"])})
