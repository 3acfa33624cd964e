"""Joining signals that a model needs together but that arrive apart."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Self

from connectors.samples import Samples
from connectors.times import SECOND
from twin.config.profile import Profile
from twin.models.base import Snapshot

_MOST_WAITING = 10_000


class Aligner:
    """Makes a row of one value of each `joint` signal, when their times are within `tolerance`.

    `riders` are optional signals, which travel with a joint one that came in the same message.
    """

    def __init__(self, joint: Sequence[str], riders: Sequence[str], tolerance: int) -> None:
        self._queues: dict[str, deque[list[Any]]] = {name: deque() for name in joint}
        self._riders, self.tolerance = riders, tolerance
        self.unmatched = 0
        """Values that found no partners. The caller may reset it."""

    @classmethod
    def of(cls, profile: Profile) -> Self:
        """Return an aligner for the signals of a profile."""
        return cls(*profile.joint_signals, round(profile.align_seconds * SECOND))

    def joins(self, samples: Samples) -> bool:
        """Return whether the samples have all the joint signals."""
        return self._queues.keys() <= samples.signals.keys()

    def passes(self, samples: Samples) -> bool:
        """Return whether there is nothing to join: the rows have all joint signals, or none."""
        joint = self._queues.keys()
        whole = not joint or joint <= samples.signals.keys() or joint.isdisjoint(samples.signals)
        return whole or samples.times is None

    def admit(self, samples: Samples, room: float = _MOST_WAITING) -> Iterator[Samples]:
        """Take samples, and give the rows that are whole. Up to `room` values of a signal wait."""
        if self.passes(samples):
            yield samples
            return
        present = [name for name in self._queues if name in samples.signals]
        data = samples.as_data()
        riders = {name: data["signals"][name] for name in self._riders if name in samples.signals}
        others = {n: x for n, x in samples.signals.items() if n not in present and n not in riders}
        if others:
            yield Samples(others, samples.times, samples.cycles)
        for row, time in enumerate(data["times"]):
            carried = {name: values[row] for name, values in riders.items()}
            for name in present:
                values = {name: data["signals"][name][row], **carried}
                self._queues[name].append([time, data["cycles"] and data["cycles"][row], values])
        yield from self._matched(room)

    def snapshot(self) -> Snapshot:
        """Return the values that are waiting."""
        return {name: list(queue) for name, queue in self._queues.items() if queue}

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot."""
        for name, queue in self._queues.items():
            queue.extend(snapshot.get(name, []))

    def _matched(self, room: float) -> Iterator[Samples]:
        queues = self._queues.values()
        while all(queues):
            time = max(queue[0][0] for queue in queues)
            stale = [queue for queue in queues if queue[0][0] < time - self.tolerance]
            heads = [queue.popleft() for queue in stale or queues]
            if stale:
                self.unmatched += len(stale)
                continue
            cycle = next((head[1] for head in heads if head[1] is not None), None)
            signals = {name: [value] for head in heads for name, value in head[2].items()}
            yield Samples.from_data(
                {"signals": signals, "times": [time], "cycles": None if cycle is None else [cycle]}
            )
        for queue in queues:
            while len(queue) > room:
                queue.popleft()
                self.unmatched += 1
