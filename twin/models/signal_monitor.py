"""What the models that run a trained folder share: its settings, and watching its signals."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np
from pydantic import model_validator

from twin.common.arrays import Floats, Integers
from twin.common.errors import UserError
from twin.common.formatting import duration
from twin.common.settings import FilePath
from twin.common.timebase import SECONDS, Timebase
from twin.learning.readings import PeriodAverager
from twin.learning.trained import FleetModel, TrainedModel
from twin.life import Life
from twin.life.families import Invertible
from twin.life.systems import scaled
from twin.models.base import Alert, Block, HealthModel, ModelSettings, SignalName, Snapshot
from twin.models.episodes import Episodes

M = TypeVar("M", bound=TrainedModel[Any])
F = TypeVar("F", bound=FleetModel[Any])

_CALM = 20  # periods without a strange value, that end an episode of them
_ROLL_CALL = 5  # the reading by which every signal should have come
_STALE = 3  # periods


def load(kind: type[M], folder: Path, sent: Sequence[str] | None) -> M:
    """For a validator: a ValueError if the folder will not serve with the signals `sent`."""
    try:
        trained = kind.load(folder)
    except UserError as error:
        raise ValueError(str(error)) from None
    if lacking := [name for name in trained.card.signals if sent and name not in sent]:
        raise ValueError(f"{folder} also reads {', '.join(lacking)}, which `inputs` does not list")
    return trained


def outside_training(
    episodes: Episodes, ages: Floats, outside: Integers, signals: Sequence[str], pause: float
) -> list[Alert]:
    """`outside` has, for each row, the place of a signal beyond its trained range, or -1."""
    if outside.max(initial=-1) < 0:
        return []
    rows = np.flatnonzero(outside >= 0)
    message = "{} is outside the range seen in training, so the model cannot vouch for its result."
    return [
        Alert("outside-training", float(ages[row]), message.format(signals[outside[row]]))
        for row in rows[episodes.begun(ages[rows], pause)]
    ]


class SignalMonitorSettings(ModelSettings):
    path: FilePath
    inputs: list[SignalName] | None = None
    """The signals that the equipment sends. A model that reads any other is refused."""

    @model_validator(mode="after")
    def _check_folder(self) -> Self:
        _ = self.trained
        return self

    @cached_property
    @abstractmethod
    def trained(self) -> FleetModel[Any]: ...

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self.trained.card.signals)

    @property
    def restless_signals(self) -> tuple[str, ...]:
        return tuple(self.trained.card.restless)

    @property
    def needs_whole_rows(self) -> bool:
        return False

    @property
    def damage_settings(self) -> dict[str, Any]:
        return {"training": self.trained.fingerprint}

    def suit(self, timebase: Timebase) -> None:
        unit = self.trained.card.schedule.unit
        if (unit == "cycle") != timebase.by_cycle:
            raise ValueError(
                f"{self.path} counts age in {unit!r}; make that the profile's time_unit, "
                f"or train it with --time-unit {timebase.unit}"
            )


class SignalMonitor(HealthModel, Generic[F]):
    """Turns samples into readings for a trained model, and says when they cannot be trusted.

    For its abstract methods, ages are in the trained model's own unit. A backdated part gets its
    new age with the next reading, and until then the forecast errs on the short side.
    """

    def __init__(self, trained: F, timebase: Timebase) -> None:
        self._trained, self._timebase = trained, timebase
        self._signals, self._schedule = trained.card.signals, trained.card.schedule
        self._units = SECONDS.get(timebase.unit, 1) / SECONDS.get(self._schedule.unit, 1)
        self._period = self._schedule.period / self._units
        self._last_read: float | None
        self._count: int
        self._missing: int
        self.renew(0.0, 0.0)

    @abstractmethod
    def _read(self, ages: Floats, readings: Floats, last: float) -> list[tuple[int, Alert]]:
        """`last` is the age of the reading before. An alert comes with the row that raised it."""

    @abstractmethod
    def _forecast(self, age: float, last_read: float) -> Invertible: ...

    @abstractmethod
    def _state(self) -> Snapshot: ...

    @abstractmethod
    def _restore_state(self, state: Snapshot) -> None: ...

    def update(self, block: Block) -> list[Alert]:
        nothing = np.full(len(block.ages), np.nan)
        values = np.array([block.signals.get(name, nothing) for name in self._signals]).T.copy()
        rows_scaled, outside = self._trained.scaling.apply(values)
        alerts = outside_training(
            self._strange, block.ages, outside, self._signals, _CALM * self._period
        )
        rows, readings = self._readings.update(block.ages * self._units, rows_scaled)
        if not len(rows):
            return alerts
        ages, absent = block.ages[rows], np.isnan(readings[:, : len(self._signals)])
        alerts += self._call_roll(ages, absent)
        self._count += len(rows)
        if absent.any():
            self._missing += int(absent.sum())
            usable = self._schedule.usable(readings, len(self._signals))
            ages, readings = ages[usable], readings[usable]
        if len(ages):
            last = float(ages[0]) if self._last_read is None else self._last_read
            alerts += self._find_gaps(ages, last)
            self._last_read = float(ages[-1])
            raised = self._read(ages * self._units, readings, last * self._units)
            alerts += [alert._replace(age=float(ages[row])) for row, alert in raised]
        return alerts

    def remaining_life(self, age: float) -> Life | None:
        if self._last_read is None:
            return None
        life = self._forecast(age * self._units, self._last_read * self._units)
        return scaled(life, 1 / self._units)

    def new_life(self) -> Life | None:
        return scaled(self._trained.card.fleet_life, 1 / self._units)

    def indicators(self, age: float) -> Mapping[str, float]:
        return {"missing": self._missing}

    def caveat(self, age: float) -> str | None:
        if self._last_read is not None and age - self._last_read > _STALE * self._period:
            since = duration(age - self._last_read, self._timebase.unit)
            return f"has had too few of its signals for {since}"
        if self._sparse.goes_on(age, 0.0):
            return "is read more rarely than in training, and is less sure than it says"
        if self._strange.goes_on(age, _STALE * self._period):
            return "has signals outside the range that it was trained on"
        return None

    def renew(self, age: float, late: float) -> None:
        width = len(self._signals) + self._trained.scaling.regimes
        self._readings, self._strange = PeriodAverager(self._schedule, width), Episodes()
        self._sparse = Episodes()
        self._last_read = None
        self._count = self._missing = 0
        self._unseen = list(self._signals)

    def snapshot(self) -> Snapshot:
        return {
            "training": self._trained.fingerprint,
            "readings": self._readings.snapshot(),
            "last_read": self._last_read,
            "last_strange": self._strange.last,
            "last_gap": self._sparse.last,
            "count": self._count,
            "missing": self._missing,
            "unseen": self._unseen,
            "state": self._state(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """What another training made of the signals means nothing to this one."""
        self.renew(0.0, 0.0)
        if snapshot["training"] == self._trained.fingerprint:
            self._readings.restore(snapshot["readings"])
            self._last_read, self._strange.last = snapshot["last_read"], snapshot["last_strange"]
            self._count, self._missing = snapshot["count"], snapshot["missing"]
            self._unseen, self._sparse.last = snapshot["unseen"], snapshot["last_gap"]
            self._restore_state(snapshot["state"])

    def _find_gaps(self, ages: Floats, last: float) -> list[Alert]:
        unit, longest = self._timebase.unit, self._schedule.gap / self._units
        if ages[-1] - last <= longest:
            return []
        pauses = np.diff(ages, prepend=last)
        rows = np.flatnonzero(pauses > longest)
        usual = f"The model was trained on one every {duration(self._period, unit)}."
        return [
            Alert("gap", float(ages[row]), f"No reading for {duration(pauses[row], unit)}. {usual}")
            for row in rows[self._sparse.begun(ages[rows], _STALE * pauses[rows])]
        ]

    def _call_roll(self, ages: Floats, absent: Any) -> list[Alert]:
        """A signal that comes and then fails is the sensors' concern. This finds one never sent."""
        due = _ROLL_CALL - self._count
        if due <= 0 or not self._unseen:
            return []
        lacking = dict(zip(self._signals, absent[:due].all(axis=0), strict=True))
        self._unseen = [name for name in self._unseen if lacking[name]]
        if len(ages) < due or not self._unseen:
            return []
        message = f"No value of {', '.join(self._unseen)} has come, so the model does without."
        return [Alert("missing-signals", float(ages[due - 1]), message)]
