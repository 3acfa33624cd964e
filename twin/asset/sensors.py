"""Sensors that report nonsense, the same value, or nothing. None of these may pass for health."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from connectors.times import SECOND
from twin.common.arrays import Floats
from twin.common.formatting import duration, figure
from twin.config.profile import Profile
from twin.models.base import Alert, Block, Snapshot

_STUCK_SAMPLES = 20


@dataclass
class _Sensor:
    value: float | None = None
    repeats: int = 0
    steady_for: float = 0.0
    age: float = 0.0
    fault: str | None = None
    heard: int | None = None


class SensorFaultDetector:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._sensors = {name: _Sensor() for name in profile.required_signals}
        self._patience = round((profile.silence_limit or 0) * SECOND)

    @property
    def faults(self) -> list[str]:
        """Clauses, such as "stress is stuck"."""
        return [f"{name} is {each.fault}" for name, each in self._sensors.items() if each.fault]

    def screen(self, block: Block, arrival: int | None) -> tuple[Block, list[tuple[str, Alert]]]:
        """The block with a stuck sensor's values made missing, and alerts by signal."""
        signals, alerts = block.signals, []
        for name, sensor in self._sensors.items():
            if (values := signals.get(name)) is None:
                continue
            limit = self._profile.stuck_limits.get(name, np.inf)
            value = np.nan if sensor.value is None else sensor.value
            screened = values.copy()
            invalid, stuck, value, sensor.repeats, sensor.steady_for, sensor.age = find_stuck(
                screened, block.ages, limit, value, sensor.repeats, sensor.steady_for, sensor.age
            )
            sensor.value = value if value == value else None
            if invalid >= 0:
                alerts.append((name, self.invalid(name, block.ages[invalid])))
            if stuck >= 0:
                signals = {**signals, name: screened}
                if sensor.fault != "stuck":
                    alerts.append((name, self._stuck(name, block.ages[stuck], values[stuck])))
            if invalid < 0 or np.isfinite(values).any():
                if sensor.fault == "silent":
                    back = Alert("sensor-back", block.ages[0], f"{name} reports again.")
                    alerts.append((name, back._replace(closes=("silent",))))
                steady = sensor.repeats >= _STUCK_SAMPLES and sensor.steady_for >= limit
                sensor.fault, sensor.heard = "stuck" if steady else None, arrival
        return block if signals is block.signals else Block(block.ages, signals), alerts

    @staticmethod
    def invalid(name: str, age: float) -> Alert:
        message = f"{name} has values that are missing or out of range. They are left out."
        return Alert("invalid-values", age, message)

    @property
    def wake_at(self) -> int | None:
        """When, by the daemon's clock, another sensor will have been silent for too long."""
        heard = [each.heard for each in self._sensors.values() if each.fault != "silent"]
        first = min(filter(None, heard), default=None)
        return first + self._patience if first and self._patience else None

    def find_silent(self, now: int) -> Iterator[tuple[str, Alert]]:
        for name, sensor in self._sensors.items():
            if (
                sensor.heard
                and sensor.fault != "silent"
                and now - sensor.heard >= self._patience > 0
            ):
                sensor.fault = "silent"
                silence = duration((now - sensor.heard) / SECOND, "s")
                yield name, Alert("silent", np.nan, f"No value of {name} has come for {silence}.")

    @property
    def all_silent(self) -> bool:
        faults = [each.fault for each in self._sensors.values() if each.heard]
        return bool(faults) and all(fault == "silent" for fault in faults)

    def snapshot(self) -> Snapshot:
        return {name: vars(sensor).copy() for name, sensor in self._sensors.items()}

    def restore(self, snapshot: Snapshot) -> None:
        self._sensors = {name: _Sensor(**snapshot.get(name, {})) for name in self._sensors}

    def _stuck(self, name: str, age: float, value: float) -> Alert:
        limit = self._profile.stuck_limits[name]
        steady = f"{figure(value)} for {duration(limit, self._profile.time_unit)}"
        return Alert("stuck", age, f"{name} has read {steady}, so it counts as time without data.")


@njit(cache=True)
def find_stuck(
    values: Floats, ages: Floats, limit: float, last: float, repeats: int, steady: float, age: float
) -> tuple[int, int, float, int, float, float]:
    """Blanks stuck values. Returns the first invalid and stuck rows or -1, then the new state."""
    invalid, stuck = -1, -1
    for row in range(len(values)):
        if not abs(values[row]) < np.inf:
            invalid = row if invalid < 0 else invalid
            continue
        if values[row] == last:
            repeats, steady = repeats + 1, steady + max(ages[row] - age, 0.0)
        else:
            last, repeats, steady = values[row], 0, 0.0
        age = ages[row]
        if repeats >= _STUCK_SAMPLES and steady >= limit:
            values[row], stuck = np.nan, row if stuck < 0 else stuck
    return invalid, stuck, last, repeats, steady, age
