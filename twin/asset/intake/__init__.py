"""From samples as they arrive to samples that a model can take: once each, and in order.

A source is a set of signals that travel together. Each passes its own `Clock` and, if the profile
asks, a reordering window. Then repeats are dropped, signals are aligned, and cycles are numbered.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from connectors.samples import Samples
from connectors.times import SECOND, format_time
from twin.asset.intake import window
from twin.asset.intake.align import Aligner
from twin.asset.intake.clock import Clock, Notice, Shift
from twin.asset.intake.repeats import Marks
from twin.config.profile import Profile
from twin.models.base import Snapshot

Item = Samples | Shift | Notice
_LEAP_STEPS, _LEAST_LEAP, _LEAP_BY_CYCLE = 10, 60, 30 * 86_400  # steps, then seconds


class Intake:
    """Whoever iterates must act on each item before taking the next.

    `installed` gives the time before which samples belong to an earlier part, if there is one.
    """

    def __init__(self, profile: Profile, installed: Callable[[], int | None]) -> None:
        self._profile, self._installed = profile, installed
        self._window = round(profile.reorder_seconds * SECOND)
        step = profile.step_seconds
        leap = min(max(_LEAP_STEPS * step, _LEAST_LEAP), 365 * 86_400) if step else _LEAP_BY_CYCLE
        self._leap = round(leap * SECOND)
        self._plain = not (self._window or profile.timebase.by_cycle)
        self._clocks: dict[str, Clock] = {}
        self._waiting: dict[str, Samples] = {}
        self._heard: int | None = None
        self.marks = Marks(by_cycle=profile.timebase.by_cycle)
        self._aligner = Aligner(*profile.joint_signals, round(profile.align_seconds * SECOND))

    def admit(self, samples: Samples, arrival: int | None) -> Iterable[Item]:
        """Rows from a file have no `arrival`. Nothing delivers them twice."""
        if self._profile.sensors:
            samples = replace(samples, signals=self._profile.conditioned(samples.signals))
        self._heard = arrival
        source = "\n".join(samples.signals)
        if samples.times is None:
            clock = self._clocks.get(source)
            return self._pass(samples, clock.time_at(arrival) if clock and arrival else arrival)
        if source not in self._clocks:
            self._clocks[source] = Clock(self._leap, self._window, self._installed)
        clock = self._clocks[source]
        if arrival is not None and self._is_routine(samples, clock):
            clock.follow(samples, arrival)
            self.marks.follow(samples)
            return [samples]
        return self._order(source, clock.admit(samples, arrival))

    @property
    def wake_at(self) -> int | None:
        """When, by the daemon's clock, what is held back has waited long enough."""
        times = [clock.wake_at for clock in self._clocks.values()]
        if self._waiting and self._heard is not None:
            times.append(self._heard + self._window)
        return min(filter(None, times), default=None)

    def release(self, before: float = math.inf, *, last: bool = False) -> Iterator[Item]:
        """Stop waiting for whatever is older than `before`. With `last`, nothing will follow."""
        for source, clock in self._clocks.items():
            yield from self._order(source, clock.finish() if last else clock.settle(before))
            yield from self._release(source, before)

    def snapshot(self) -> Snapshot:
        return {
            "clocks": {source: clock.snapshot() for source, clock in self._clocks.items()},
            "waiting": {source: rows.as_data() for source, rows in self._waiting.items()},
            "heard": self._heard,
            "marks": self.marks.snapshot(),
            "unaligned": self._aligner.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        for source, clock in snapshot["clocks"].items():
            self._clocks[source] = Clock(self._leap, self._window, self._installed)
            self._clocks[source].restore(clock)
        self._waiting = {key: Samples.from_data(rows) for key, rows in snapshot["waiting"].items()}
        self._heard = snapshot["heard"]
        self.marks.restore(snapshot["marks"])
        self._aligner.restore(snapshot["unaligned"])

    def _is_routine(self, samples: Samples, clock: Clock) -> bool:
        """Whether this is one row that is simply the next, so that no stage would touch it."""
        if not self._plain or self._waiting or len(samples.timeline) > 1:
            return False
        time, installed = samples.timeline.item(), self._installed()
        return (
            clock.expects(time)
            and self.marks.all_before(samples, time)
            and (installed is None or time >= installed)
            and self._aligner.passes(samples)
        )

    def _order(self, source: str, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Shift):
                for each, clock in self._clocks.items():
                    yield from self._release(each, math.inf)
                    clock.shift(item.amount)
                self.marks.shift(item.amount)
                yield item
            elif isinstance(item, Notice):
                yield item
            elif self._window or source in self._waiting:
                waiting = self._waiting.get(source)
                rows = window.merged(waiting, item, repeats=self._heard is not None)
                if repeated := len(item) + len(waiting or ()) - len(rows):
                    yield Notice("repeat", "", repeated)
                self._waiting[source] = rows
                yield from self._release(source, rows.timeline[-1] - self._window)
            else:
                yield from self._pass(item, self._heard)

    def _release(self, source: str, before: float) -> Iterator[Item]:
        if source in self._waiting:
            ready, rest = window.split(self._waiting.pop(source), before)
            if rest is not None:
                self._waiting[source] = rest
            if len(ready):
                yield from self._pass(ready, self._heard)

    def _pass(self, samples: Samples, arrival: int | None) -> Iterator[Item]:
        installed = self._installed()
        if installed is not None and self.marks.precede(samples, installed):
            message = f"Data from before the installation, {format_time(installed)}, was left out."
            yield Notice("before-installation", message)
        new = self.marks.admit(samples, arrival, installed)
        if len(new) < len(samples):
            yield Notice("repeat", "", len(samples) - len(new))
        for aligned in self._aligner.admit(new) if len(new) else ():
            yield self.marks.numbered(aligned)
        if unmatched := self._aligner.unmatched:
            self._aligner.unmatched = 0
            message = (
                "Values had no partners of the same time, and were left out; see align_seconds."
            )
            yield Notice("unaligned", message, unmatched)
