"""The rate at which an asset's work does damage, and how sure that rate is."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from twin.common.arrays import Floats
from twin.life.damage import DamageGrowth
from twin.models.base import Snapshot

STEPS_TO_FORECAST = 3
_HIGHEST_CORRELATION = 0.98
_SURGE_FACTOR, _SURGE_DEVIATIONS = 5.0, 5.0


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
        """What adding each of `rates` would give, with equal weights and no fading."""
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
        """How many equal steps these are worth."""
        return max(self.weight**2 / self.squared_weight, 2.0)

    @property
    def variance(self) -> float:
        return max(self.squared_deviations, 0.0) / self.weight * self.count / (self.count - 1)

    def growth(self, step: float) -> DamageGrowth | None:
        """The damage to expect from now on, or None after too few steps."""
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

    @property
    def current(self) -> Moments:
        return self._surge if self._surge.steps >= STEPS_TO_FORECAST else self._usual

    def add(self, rate: float, weight: float) -> None:
        usual = self._usual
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

    def snapshot(self) -> Snapshot:
        return {
            "usual": vars(self._usual).copy(),
            "surge": vars(self._surge).copy() if self._surge.steps else {},
            "surge_level": self._surge_level,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._usual, self._surge = Moments(**snapshot["usual"]), Moments(**snapshot["surge"])
        self._surge_level = snapshot["surge_level"]
