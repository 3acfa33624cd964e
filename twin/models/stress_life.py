"""The stress-life model: rainflow and Miner's rule on a measured or an inferred stress."""

import itertools
import math
import statistics
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from twin.common.arrays import Floats
from twin.common.formatting import figure
from twin.common.scans import all_below
from twin.common.settings import FilePath, NonNegative, Number
from twin.common.timebase import Timebase
from twin.fatigue import DamageCounter
from twin.fatigue.curves import AnyCurve
from twin.fatigue.mean_stress import AnyMeanStress
from twin.learning.sensor import TrainedSensor
from twin.life import Life
from twin.models.base import Alert, Block, HealthModel, SignalName, Snapshot
from twin.models.damage.forecaster import DamageForecaster, DamageSettings
from twin.models.episodes import Episodes
from twin.models.gauges import Gauge, RealGauge, VirtualGauge
from twin.models.signal_monitor import load


class StressLifeSettings(DamageSettings):
    kind: Literal["stress-life"] = "stress-life"
    signal: SignalName | None = None
    sensor: FilePath | None = None
    """The folder of a virtual sensor, in place of a signal."""
    inputs: list[SignalName] | None = None
    """The signals that the equipment sends. A virtual sensor that reads any other is refused."""
    scale: Number = 1.0
    """MPa per unit of the signal, or of what the virtual sensor was trained on."""
    curve: AnyCurve
    mean_stress: AnyMeanStress | None = None
    gate: NonNegative = 0.0
    """Stress ranges below this many MPa are noise."""

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("should not be zero, which would hide all damage")
        return scale

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if bool(self.signal) == bool(self.sensor):
            raise ValueError("needs either a signal or, for a virtual one, a sensor")
        if self.inputs and not self.trained:
            raise ValueError("inputs are for a virtual sensor")
        _ = self.trained
        return self

    @cached_property
    def trained(self) -> TrainedSensor | None:
        return load(TrainedSensor, self.sensor, self.inputs) if self.sensor else None

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self.trained.card.signals) if self.trained else (str(self.signal),)

    @property
    def restless_signals(self) -> tuple[str, ...]:
        return tuple(self.trained.card.restless) if self.trained else self.signals

    @property
    def damage_settings(self) -> dict[str, Any]:
        named = self.model_dump(include={"signal", "scale", "curve", "mean_stress", "gate"})
        return named | {"sensor": self.trained and self.trained.fingerprint}

    def gauge(self, timebase: Timebase) -> Gauge:
        if self.trained:
            return VirtualGauge(self.trained, self.scale, timebase)
        return RealGauge(str(self.signal), self.scale)

    def build(self, timebase: Timebase) -> "StressLife":
        return StressLife(self, timebase)


class StressLife(HealthModel):
    """
    >>> settings = StressLifeSettings(
    ...     signal="stress", curve={"kind": "basquin", "coefficient": 900, "exponent": -0.1}
    ... )
    >>> model = settings.build(Timebase(unit="s", step=10))
    >>> model.update(Block(np.arange(101.0), {"stress": np.resize([-450.0, 450.0], 101)}))
    []
    >>> model.indicators(age=100)["cycles"]  # of the 512 that the curve gives
    50.0
    >>> round(model.remaining_life(age=100).quantile(0.5))
    924
    """

    def __init__(self, settings: StressLifeSettings, timebase: Timebase) -> None:
        self._settings, self._timebase = settings, timebase
        self._strength = settings.mean_stress.envelope().limit if settings.mean_stress else math.inf
        self._forecaster = DamageForecaster(settings, timebase)
        self._start_part()

    def update(self, block: Block) -> list[Alert]:
        stresses = self._gauge.read(block)
        if stresses is None:
            return []
        ages, members, missing, alerts = stresses
        self._missing += missing
        if not len(ages):
            return alerts
        suspect = self._strength < math.inf and not all_below(members[0], self._strength)

        for piece, ends_step in self._timebase.split(ages, self._forecaster.step):
            alerts += self._forecaster.observe(ages[piece])
            for member, counter in enumerate(self._counters):
                counter.update(members[member][piece])
            if suspect:
                alerts += self._find_overloads(ages[piece], members[0][piece])
            if ends_step:
                damage = self._damage
                alerts += self._forecaster.close_step(damage, work=damage)
        return alerts

    def remaining_life(self, age: float) -> Life | None:
        return self._forecaster.remaining_life(self._damage, age, self._spread)

    def new_life(self) -> Life | None:
        return self._forecaster.new_life()

    def used(self, age: float) -> float:
        return self._forecaster.used(self._damage, age)

    def indicators(self, age: float) -> Mapping[str, float]:
        return {
            "damage": self._forecaster.damage(self._damage),
            "gap_damage": self._forecaster.gap_damage(age),
            **({"damage_spread": self._spread} if self._settings.sensor else {}),
            "cycles": self._counters[0].cycles,
            "missing": self._missing,
            "overloads": self._overloads,
        }

    def illustrate(self, age: float, horizon: float) -> dict[str, Any]:
        histogram = self._counters[0].histogram()
        return {
            "fan": self._forecaster.fan(self._damage, age, horizon),
            "rainflow": {name: array.tolist() for name, array in asdict(histogram).items()},
        }

    def verdict(self, age: float) -> str | None:
        if self._overloads:
            return f"a stress has reached the material's strength of {figure(self._strength)} MPa"
        return self._forecaster.verdict(self._damage, age)

    def caveat(self, age: float) -> str | None:
        return self._gauge.caveat(age)

    def renew(self, age: float, late: float) -> None:
        self._forecaster.renew(self._damage, age, late, freak=self._overloads > 0)
        self._start_part()

    def backdate(self, time: float, damage: float | None) -> None:
        self._forecaster.backdate(time, damage)

    def snapshot(self) -> Snapshot:
        first, *others = (counter.snapshot() for counter in self._counters)
        return {
            "counter": first,
            # Only the first member's rainflow matrix is ever shown.
            **({"members": [each | {"histogram": None} for each in others]} if others else {}),
            "damage": self._damage,
            "ledger": self._forecaster.snapshot(),
            "missing": self._missing,
            "overloads": self._overloads,
            "last_overload": self._overloading.last,
            **self._gauge.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        first = snapshot["counter"]
        members = itertools.chain([first], snapshot.get("members", []), itertools.repeat(first))
        for counter, member in zip(self._counters, members, strict=False):
            counter.restore(member | {"histogram": first["histogram"]})
        self._restored_damage = snapshot["damage"]
        self._forecaster.restore(snapshot["ledger"])
        self._missing, self._overloads = snapshot["missing"], snapshot["overloads"]
        self._overloading.last = snapshot["last_overload"]
        self._gauge.restore(snapshot)

    def keep_damage(self) -> None:
        for counter in self._counters:
            counter.close_history(self._restored_damage)
        self._forecaster.forget_duty(self._restored_damage)

    @property
    def _damage(self) -> float:
        if len(self._counters) == 1:
            return self._counters[0].damage
        return statistics.median([counter.damage for counter in self._counters])

    @property
    def _spread(self) -> float:
        """The log deviation of a lognormal with the mean and variance of the members' damage."""
        if len(self._counters) == 1:
            return 0.0
        damages = np.array([counter.damage for counter in self._counters])
        return math.sqrt(math.log1p(np.var(damages / damages.mean()))) if damages.any() else 0.0

    def _start_part(self) -> None:
        settings = self._settings
        self._gauge = settings.gauge(self._timebase)
        self._counters = [
            DamageCounter(settings.curve, mean_stress=settings.mean_stress, gate=settings.gate)
            for _ in range(self._gauge.members)
        ]
        self._missing = self._overloads = 0
        self._overloading = Episodes()

    def _find_overloads(self, ages: Floats, stress: Floats) -> list[Alert]:
        """One alert an episode, which ends when a step's time passes without an overload."""
        over = np.flatnonzero(np.abs(stress) >= self._strength)
        self._overloads += len(over)
        return [
            Alert(
                "overload",
                float(ages[row]),
                f"A stress of {figure(stress[row])} MPa reached the material's strength of "
                f"{figure(self._strength)} MPa, and counts as a whole life used.",
            )
            for row in over[self._overloading.begun(ages[over], self._timebase.step)]
        ]
