"""Letting each sample through once, in order."""

import hashlib
from array import array
from dataclasses import dataclass, field, replace

import numpy as np

from connectors.samples import Samples
from connectors.times import EARLIEST
from twin.common.arrays import Integers
from twin.models.base import Snapshot

_REMEMBERED = 256  # messages that share one timestamp


@dataclass
class _Mark:
    """How far one signal has got."""

    time: int | None = None
    digests: list[str] = field(default_factory=list)
    """Of what each message held at exactly `time`: a coarse clock gives many samples one time."""
    cycle: int | None = None
    """As the source numbered it."""
    cycle_offset: int = 0
    """Added to the source's numbers, so that ours go on rising when those start afresh."""
    renewed: bool = False
    """Whether the part has been renewed since."""


class Marks:
    """Drops what was applied before, and stamps samples that came without a time or a number.

    Each signal keeps its own place, so that sensors need not publish in step with each other.
    """

    def __init__(self, *, by_cycle: bool) -> None:
        self._by_cycle = by_cycle
        self._marks: dict[str, _Mark] = {}

    def admit(self, samples: Samples, arrival: int | None, installed: int | None) -> Samples:
        """The rows that are new, and not from before the part was `installed`.

        Rows from a file have no `arrival`. Nothing delivers them twice, so there equal rows at one
        time are all kept.
        """
        marks = [self._marks.setdefault(name, _Mark()) for name in samples.signals]
        mark = max(marks, key=lambda each: (_latest([each.time, EARLIEST]), each.cycle or 0))
        timed = samples.times is not None
        if timed:
            samples = _in_order(samples, _latest([mark.time, installed]))
            if arrival is not None:
                samples = _without_repeat(samples, mark)
        elif arrival is not None:
            samples = replace(samples, times=_stamps(samples, arrival, mark.time, installed))

        offset = mark.cycle_offset
        if samples.cycles is not None and len(samples):
            samples, offset = _by_number(samples, mark, timed=timed)
        if not len(samples):
            return samples
        _advance(marks, samples)
        if samples.cycles is None:
            return samples
        for each in marks:
            each.cycle, each.cycle_offset, each.renewed = int(samples.cycles[-1]), offset, False
        return replace(samples, cycles=samples.cycles + offset)

    def all_before(self, samples: Samples, time: int) -> bool:
        """Whether each of the signals has been heard, and last before that time."""
        for name in samples.signals:
            mark = self._marks.get(name)
            if mark is None or mark.time is None or mark.time >= time:
                return False
        return True

    def follow(self, row: Samples) -> None:
        """Admit one row that comes after all the marks."""
        time, digest = row.timeline.item(), _digest(row, slice(None))
        for name in row.signals:
            mark = self._marks[name]
            mark.time, mark.digests = time, [digest]

    def precede(self, samples: Samples, time: int) -> bool:
        """Whether rows that are no repeats are from before `time`."""
        if samples.times is None or samples.times[0] >= time:
            return False
        reached = _latest([self._marks.get(name, _Mark()).time for name in samples.signals])
        return reached is None or bool(np.any((samples.times > reached) & (samples.times < time)))

    def numbered(self, samples: Samples) -> Samples:
        """Where age is in cycles and the source does not number them, each row is the next."""
        if samples.cycles is not None or not self._by_cycle:
            return samples
        marks = [self._marks.setdefault(name, _Mark()) for name in samples.signals]
        last = max((each.cycle or 0) + each.cycle_offset for each in marks)
        for each in marks:
            each.cycle, each.cycle_offset, each.renewed = last + len(samples), 0, False
        return replace(samples, cycles=last + 1 + np.arange(len(samples)))

    def shift(self, amount: int) -> None:
        for mark in self._marks.values():
            mark.time = None if mark.time is None else mark.time + amount

    def expect_restart(self, renewed: bool) -> None:
        """Whether a new part's cycles may now be numbered afresh."""
        for mark in self._marks.values():
            mark.renewed = renewed

    def snapshot(self) -> Snapshot:
        return {name: vars(mark).copy() for name, mark in self._marks.items()}

    def restore(self, snapshot: Snapshot) -> None:
        self._marks = {name: _Mark(**mark) for name, mark in snapshot.items()}


def _by_number(samples: Samples, mark: _Mark, *, timed: bool) -> tuple[Samples, int]:
    """Without the rows whose cycle was counted before, and the offset for the rest.

    A number back in the first half starts the count afresh, if a later time or a renewal shows that
    it is no repeat.
    """
    cycles, last, offset = samples.cycles, mark.cycle, mark.cycle_offset
    assert cycles is not None
    if last is not None and cycles[0] <= (last + 1) // 2:
        later = timed and samples.times is not None and samples.times[0] > (mark.time or 0)
        if mark.renewed and (later or _digest(samples, slice(-1, None)) not in mark.digests):
            last, offset = None, 0
        elif later and cycles[0] < last:
            offset += last + 1 - int(cycles[0])
            last = None
    before = np.append(-1 if last is None else last, cycles[:-1])
    return samples[cycles > np.maximum.accumulate(before)], offset


def _latest(places: list[int | None]) -> int | None:
    return max((place for place in places if place is not None), default=None)


def _stamps(samples: Samples, arrival: int, last: int | None, installed: int | None) -> Integers:
    """Times from the arrival on, but always after what came before."""
    interval = max(samples.interval, 1.0)
    first = _latest([arrival, installed, None if last is None else last + round(interval)])
    stamps: Integers = np.rint(np.arange(len(samples)) * interval).astype(np.int64) + first
    return stamps


def _in_order(samples: Samples, earliest: int | None) -> Samples:
    """Without the rows that are earlier than `earliest`, or than a row before them."""
    times = samples.times
    assert times is not None
    reached = np.maximum.accumulate(times)
    keep = times >= (reached if earliest is None else np.maximum(reached, earliest))
    return samples if keep.all() else samples[keep]


def _without_repeat(samples: Samples, mark: _Mark) -> Samples:
    """Without the rows at the mark's own time, if a message has brought just those before."""
    times = samples.times
    assert times is not None
    if len(times) and times[0] == mark.time:
        count = int(times.searchsorted(times[0], side="right"))
        if _digest(samples, slice(count)) in mark.digests:
            return samples[count:]
    return samples


def _advance(marks: list[_Mark], samples: Samples) -> None:
    if samples.times is not None:
        time = int(samples.times[-1])
        digest = _digest(samples, slice(samples.times.searchsorted(time), None))
        for mark in marks:
            earlier = mark.digests[1 - _REMEMBERED :] if mark.time == time else []
            mark.time, mark.digests = time, [*earlier, digest]


def _digest(samples: Samples, rows: slice) -> str:
    digest = hashlib.blake2b(digest_size=8)
    for name, values in samples.signals.items():
        single = array("f", values[rows].tolist())  # a repeat may have been kept so
        digest.update(name.encode() + single.tobytes())
    if samples.cycles is not None:
        digest.update(samples.cycles[rows].tobytes())
    return digest.hexdigest()
