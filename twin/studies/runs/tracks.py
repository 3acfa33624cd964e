"""What a profile's twin said at each step of a history, without seeing the history's future."""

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
from twin.studies.runs.playback import play


@dataclass
class PartTrack:
    """The forecasts that a twin made for one part, and when it would have had the part replaced."""

    name: str
    life: float
    """The true age at failure. If it is inf, only the replacement is tracked, and no forecast."""
    by_cycle: bool
    silence_is_idle: bool = False
    """Whether the part rests between samples. If not, a replacement can fall due between them."""
    replaced_at: float = math.inf
    """The age at which a crew that obeys would have taken the part out, had it lasted."""
    without_forecast: int = 0
    """Steps before the failure at which the twin was waiting, or foresaw no end."""
    outside_training: bool = False
    """Whether a model said that its signals left the range it was trained on."""
    _planned: float = math.inf
    _forecasts: dict[float, Floats] = field(default_factory=dict)

    def record(self, age: float, decision: Decision) -> None:
        """Keep a decision that the twin took at that age, unless the part had failed by then."""
        self.advance_to(min(age, self.life))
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

    def advance_to(self, age: float) -> None:
        """Carry out a planned replacement that fell due before that age, between two samples."""
        if self._planned < age and not (self.by_cycle or self.silence_is_idle):
            self.replaced_at = min(self.replaced_at, self._planned)

    @property
    def ages(self) -> Floats:
        """The ages at which the twin made a forecast."""
        return np.array([*self._forecasts], np.float64)

    @property
    def quantiles(self) -> Floats:
        """The remaining life, with a row for each of `ages` and a column for each of `LEVELS`."""
        return np.reshape([*self._forecasts.values()], (-1, len(LEVELS)))

    @property
    def truths(self) -> Floats:
        """The true remaining life at each of `ages`."""
        return self.life - self.ages


def track_histories(
    profile: Profile,
    histories: Sequence[History],
    remaining: Sequence[float] | None = None,
    tick: Callable[[], object] = lambda: None,
) -> list[PartTrack]:
    """Run a new twin over each history, and call `tick` after each.

    A history ends in failure, unless `remaining` gives the life that it had left at its end.
    """
    by_cycle = profile.timebase.by_cycle
    if by_cycle:
        check_cycles(histories)
    tracks = [
        PartTrack(
            each.name,
            float(each.ages(profile.time_unit)[-1]) + left,
            by_cycle,
            profile.silence == "idle",
        )
        for each, left in zip(histories, remaining or [0.0] * len(histories), strict=True)
    ]

    def stream(history: History) -> Iterator[Samples]:
        yield history.samples
        tick()

    twins = run_twins(profile, tracks, [*map(stream, histories)])
    for track, twin in zip(tracks, twins, strict=True):
        if remaining:  # the last sample need not end a step, but its forecast is the one judged
            track.record(twin.age, twin.decision())
        track.advance_to(track.life)
    return tracks


def run_twins(
    profile: Profile, tracks: Sequence[PartTrack], streams: Sequence[Iterable[Samples]]
) -> list[AssetTwin]:
    """Run a twin over each stream, and record its decisions in the matching track.

    A twin has decided on one piece of its stream before the next piece is asked for, so a simulated
    stream can react to the decisions.
    """

    def recording() -> Iterator[tuple[str, Samples]]:
        for number, stream in enumerate(streams):
            for samples in stream:
                signals = {PRESENCE: np.ones(len(samples)), **samples.signals}
                signals = {name: x for name, x in signals.items() if name in profile.signals}
                cycles = samples.cycles if profile.timebase.by_cycle else None
                yield str(number), replace(samples, signals=signals, cycles=cycles)

    def watched(twin: AssetTwin) -> AssetTwin:
        twin.witness = tracks[int(twin.asset)].record
        return twin

    config = Config(profiles={"trial": profile.model_copy(update={"assets": ["*"]})})
    results = play(config, recording(), watched)
    for track, result in zip(tracks, results, strict=True):
        track.outside_training = "outside-training" in result.alerts
    return [result.twin for result in results]
