"""The shock model: a part that one shock ends, if it is too large or too soon after the last."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from twin.common.formatting import duration, figure
from twin.common.settings import Number
from twin.common.timebase import Timebase
from twin.life import Life, Shocks
from twin.models.base import Alert, Block, HealthModel, ModelSettings, SignalName, Snapshot


class ShockSettings(ModelSettings, Shocks):
    kind: Literal["shock"] = "shock"
    signal: SignalName
    floor: Number | None = None
    """A run of samples above it is one shock. Without it, each sample but zero is one."""

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,)

    @property
    def optional_signals(self) -> tuple[str, ...]:
        return self.signals

    @property
    def wears(self) -> bool:
        return False

    def build(self, timebase: Timebase) -> "Shock":
        return Shock(self, timebase)


@dataclass
class _Record:
    shocks: int = 0
    largest: float = 0.0
    last: float | None = None
    """The age at which the last began."""
    ongoing: bool = False
    verdict: str | None = None


class Shock(HealthModel):
    def __init__(self, settings: ShockSettings, timebase: Timebase) -> None:
        self._settings, self._unit = settings, timebase.unit
        self._record = _Record()

    def update(self, block: Block) -> list[Alert]:
        settings, record = self._settings, self._record
        values = block.signals.get(settings.signal)
        if values is None or not (known := np.isfinite(values)).any():
            return []
        ages, values = block.ages[known], np.abs(values[known])
        struck = begins = values != 0 if settings.floor is None else values > settings.floor
        if settings.floor is not None:
            begins = struck & ~np.r_[record.ongoing, struck[:-1]]
        pauses = np.full(len(ages), np.inf)
        pauses[begins] = np.diff(
            ages[begins], prepend=-np.inf if record.last is None else record.last
        )
        record.ongoing, record.shocks = bool(struck[-1]), record.shocks + int(begins.sum())
        record.largest = float(values[struck].max(initial=record.largest))
        record.last = float(ages[begins][-1]) if begins.any() else record.last

        fatal = np.flatnonzero((struck & (values > settings.limit)) | (pauses < settings.spacing))
        if record.verdict or not len(fatal):
            return []
        size, pause = values[fatal[0]], pauses[fatal[0]]
        record.verdict = (
            f"a shock of {figure(size)} was above the limit of {figure(settings.limit)}"
        )
        if size <= settings.limit:
            record.verdict = f"two shocks came only {duration(pause, self._unit)} apart"
        return [Alert("shock", float(ages[fatal[0]]), f"The part must go: {record.verdict}.")]

    def remaining_life(self, age: float) -> Life | None:
        return self._settings.life()

    def new_life(self) -> Life | None:
        return self._settings.life()

    def used(self, age: float) -> float:
        return 0.0

    def indicators(self, age: float) -> Mapping[str, float]:
        return {"shocks": self._record.shocks, "largest": self._record.largest}

    def verdict(self, age: float) -> str | None:
        return self._record.verdict

    def renew(self, age: float, late: float) -> None:
        self._record = _Record()

    def backdate(self, time: float, damage: float | None) -> None:
        if self._record.last is not None:
            self._record.last += time

    def snapshot(self) -> Snapshot:
        return asdict(self._record)

    def restore(self, snapshot: Snapshot) -> None:
        self._record = _Record(**snapshot)
