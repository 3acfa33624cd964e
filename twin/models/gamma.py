"""The gamma model: wear that is measured, by a sensor or at inspections, and only grows."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numba import njit
from scipy import special

from twin.common.arrays import Floats, Mask
from twin.common.formatting import figure
from twin.common.settings import NonNegative
from twin.common.timebase import Timebase
from twin.life import GammaWear, Life
from twin.models.base import (
    Alert,
    Block,
    HealthModel,
    ModelSettings,
    SignalName,
    Snapshot,
    StuckRule,
)
from twin.models.episodes import Episodes

_LARGEST = 1e100
_FALL = 0.05  # of the limit
_CALM = 0.1  # of a life without a fall, which ends an episode of them
_VISIBLE, _LEAST_STUCK = 0.01, 0.05  # of the limit, and of a life


class GammaSettings(ModelSettings, GammaWear):
    """The table of a `gamma` model."""

    kind: Literal["gamma"] = "gamma"
    signal: SignalName
    noise: NonNegative = 0.0
    """The standard deviation of a measurement's error."""
    by_inspection: bool = False
    """Whether the wear comes only now and then, so that silence is no fault."""

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,)

    @property
    def optional_signals(self) -> tuple[str, ...]:
        return self.signals if self.by_inspection else ()

    @property
    def inspected_signals(self) -> tuple[str, ...]:
        return self.signals

    def stuck_rules(self, timebase: Timebase) -> dict[str, StuckRule]:
        """In the rule's time, 999 parts in 1,000 wear by four times its band or more."""
        if self.by_inspection:
            return {}
        time = special.gdtrib(1 / self.scale, 0.001, _VISIBLE * self.limit) / self.shape
        least = _LEAST_STUCK * self.limit / self.shape / self.scale
        return {self.signal: StuckRule(max(float(time), least), band=_VISIBLE * self.limit / 4)}

    def build(self, timebase: Timebase) -> "Gamma":
        return Gamma(self)


class Gamma(HealthModel):
    """Follows the measured wear of a part that had none when it was new.

    The forecast starts from the last measurement, and allows for the part having survived since.
    """

    def __init__(self, settings: GammaSettings) -> None:
        self._settings = settings
        self._wear = self._variance = self._age = 0.0
        self._warned, self._falling = False, Episodes()

    def apply(self, rows: Block) -> list[Alert]:
        settings = self._settings
        if (values := rows.signals.get(settings.signal)) is None:
            return []
        drift = settings.shape * settings.scale
        self._wear, self._variance, self._age, reached, falls = follow_wear(
            rows.ages,
            values,
            (self._wear, self._variance, self._age),
            (drift, drift * settings.scale, settings.noise**2, settings.limit),
        )
        alerts = []
        if falls.any():
            ages = rows.ages[falls]
            message = f"{settings.signal} has fallen. Check the readings, or report the new part."
            begun = self._falling.begun(ages, _CALM * settings.limit / drift)
            alerts += [Alert("wear-fell", float(age), message) for age in ages[begun]]
        if reached >= 0 and not self._warned:
            self._warned = True
            message = f"{settings.signal} has reached its limit of {figure(settings.limit)}."
            alerts.append(Alert("worn-out", float(rows.ages[reached]), message))
        return alerts

    def remaining_life(self, age: float) -> Life | None:
        if not self._age and not self._wear and not self._settings.by_inspection:
            return None
        return self._settings.life(max(self._wear, 0.0)).after(max(age - self._age, 0.0))

    def new_life(self) -> Life | None:
        return self._settings.life()

    def used(self, age: float) -> float:
        return (self._wear + self._unmeasured(age)) / self._settings.limit

    def indicators(self, age: float) -> Mapping[str, float]:
        return {"wear": self._wear, "gap_wear": self._unmeasured(age), "measured_age": self._age}

    def illustrate(self, age: float, horizon: float) -> dict[str, Any]:
        hint, lines = "As it was last measured.", {"Limit": self._settings.limit}
        return {"levels": {"indicator": "wear", "hint": hint, "lines": lines}}

    def verdict(self, age: float) -> str | None:
        if self._wear < self._settings.limit:
            return None
        return f"the wear of {figure(self._wear)} has reached its limit"

    def renew(self, age: float, late: float) -> None:
        if late and self._age > age - late:  # the last measurement was of the new part
            self._age -= age - late
        else:
            self._wear = self._variance = self._age = 0.0
            self._warned = False
        self._falling = Episodes()

    def backdate(self, time: float, damage: float | None) -> None:
        """A used part's `damage` is its wear as a share of the limit."""
        if damage is not None and not self._age:
            self._wear, self._age = damage * self._settings.limit, time
        elif self._age:
            self._age += time

    def snapshot(self) -> Snapshot:
        estimate = [self._wear, self._variance, self._age]
        return {"estimate": estimate, "warned": self._warned, "fell": self._falling.last}

    def restore(self, snapshot: Snapshot) -> None:
        self._wear, self._variance, self._age = snapshot["estimate"]
        self._warned, self._falling.last = snapshot["warned"], snapshot["fell"]

    def _unmeasured(self, age: float) -> float:
        """Return the wear that is to be expected since the last measurement."""
        return self._settings.shape * self._settings.scale * max(age - self._age, 0.0)


@njit(cache=True)
def follow_wear(
    ages: Floats,
    values: Floats,
    estimate: tuple[float, float, float],
    process: tuple[float, float, float, float],
) -> tuple[float, float, float, int, Mask]:
    """Run a Kalman filter. Return the estimate, the first row at the limit or -1, and the falls."""
    (wear, variance, last), (drift, spread, noise, limit), reached = estimate, process, -1
    falls, tolerance = np.zeros(len(ages), np.bool_), _FALL * limit + 5 * np.sqrt(noise)
    for row, age in enumerate(ages):
        if not abs(values[row]) < _LARGEST:
            continue
        falls[row] = (wear - values[row] if age >= last else values[row] - wear) > tolerance
        if age >= last:
            wear, variance = wear + drift * (age - last), variance + spread * (age - last)
            # A part may not have been new, so its first measurement is believed.
            gain = variance / (variance + noise) if noise and last else 1.0
            wear, variance, last = (1 - gain) * wear + gain * values[row], gain * noise, age
            reached = row if reached < 0 and wear >= limit else reached
    return wear, variance, last, reached, falls
