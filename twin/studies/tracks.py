"""What a profile's twin said at each step of a history. It is shown nothing ahead of time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from connectors.samples import PRESENCE, Samples
from twin.asset.decision import Decision
from twin.asset.twin import AssetTwin
from twin.common.arrays import Floats
from twin.config import Config, Profile
from twin.learning.histories import History, check_cycles
from twin.learning.metrics import LEVELS
from twin.studies.replaying import replay


@dataclass
class Track:
    name: str
    life: float
    """The true age at failure; inf if only its replacement is to be followed."""
    by_cycle: bool
    waits: bool = False
    """Whether silence is rest. Otherwise a daemon's clock would bring a planned time about."""
    replaced_at: float = math.inf
    """The age at which a crew that obeys would have taken the part out, had it lasted."""
    without_forecast: int = 0
    """Steps before the failure at which the twin was waiting, or foresaw no end."""
    outside_training: bool = False
    """Whether a model said that its signals left the range it was trained on."""
    _planned: float = math.inf
    _forecasts: dict[float, Floats] = field(default_factory=dict)

    def witness(self, age: float, decision: Decision) -> None:
        self.reach(min(age, self.life))
        if age >= self.life:
            return
        self._planned = age + decision.replace_in
        if decision.action == "replace" and age < self.replaced_at:
            due = math.floor(self._planned) if self.by_cycle else self._planned
            self.replaced_at = min(self.replaced_at, due)
        if self.life == math.inf:
            return
        if decision.life is None or decision.life.mean == math.inf:
            self.without_forecast += 1
        else:
            self._forecasts[age] = np.asarray(decision.life.quantile(LEVELS))

    def reach(self, age: float) -> None:
        if self._planned < age and not (self.by_cycle or self.waits):
            self.replaced_at = min(self.replaced_at, self._planned)

    @property
    def ages(self) -> Floats:
        return np.array([*self._forecasts], np.float64)

    @property
    def quantiles(self) -> Floats:
        """Of the remaining life: a row for each of `ages`, and a column for each of `LEVELS`."""
        return np.reshape([*self._forecasts.values()], (-1, len(LEVELS)))

    @property
    def truths(self) -> Floats:
        return self.life - self.ages


def follow(
    profile: Profile,
    histories: Sequence[History],
    left: Sequence[float] | None = None,
    tick: Callable[[], object] = lambda: None,
) -> list[Track]:
    """Each history ends in failure, or had the life in `left` still before it."""
    by_cycle = profile.timebase.by_cycle
    if by_cycle:
        check_cycles(histories)
    tracks = [
        Track(
            each.name,
            float(each.ages(profile.time_unit)[-1]) + remaining,
            by_cycle,
            profile.silence == "idle",
        )
        for each, remaining in zip(histories, left or [0.0] * len(histories), strict=True)
    ]

    def stream(history: History) -> Iterator[Samples]:
        yield history.samples
        tick()

    for track, twin in zip(tracks, drive(profile, tracks, [*map(stream, histories)]), strict=True):
        if left:  # its last sample need not end a step
            track.witness(twin.age, twin.decision())
        track.reach(track.life)
    return tracks


def drive(
    profile: Profile, tracks: Sequence[Track], streams: Sequence[Iterable[Samples]]
) -> list[AssetTwin]:
    """A twin for each track has decided on one piece of its stream before the next is made."""

    def recording() -> Iterator[tuple[str, Samples]]:
        for number, stream in enumerate(streams):
            for samples in stream:
                signals = {PRESENCE: np.ones(len(samples)), **samples.signals}
                signals = {name: x for name, x in signals.items() if name in profile.signals}
                cycles = samples.cycles if profile.timebase.by_cycle else None
                yield str(number), replace(samples, signals=signals, cycles=cycles)

    def watched(twin: AssetTwin) -> AssetTwin:
        twin.witness = tracks[int(twin.asset)].witness
        return twin

    config = Config(profiles={"trial": profile.model_copy(update={"assets": ["*"]})})
    results = replay(config, recording(), watched)
    for track, result in zip(tracks, results, strict=True):
        track.outside_training = "outside-training" in result.alerts
    return [result.twin for result in results]
