"""Letting each sample through once, in order, and setting apart those that are late."""

import hashlib
from array import array
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from connectors.samples import Samples
from connectors.times import EARLIEST
from twin.common.arrays import Integers, Mask
from twin.models.base import Snapshot

_REMEMBERED = 256  # messages that share one timestamp


@dataclass
class _Mark:
    """How far one signal has got."""

    time: int | None = None
    digests: list[str] = field(default_factory=list)
    """A digest of each message's rows at exactly `time`, which a coarse clock gives to many."""
    row: Samples | None = None
    """The one row at `time`, until its digest is needed."""
    cycle: int | None = None
    """The last cycle, as the source numbered it."""
    cycle_offset: int = 0
    """Added to the source's numbers, so that ours go on rising when those start afresh."""
    restarted: int | None = None
    """The time at which they last started afresh."""
    renewed_after: int | None = None
    """The asset's last cycle, if the part has been renewed since this signal's last."""
    counted: bool = False
    """Whether the source gives no numbers, so that its rows are counted."""

    def settled(self) -> Self:
        """Return the mark with the digest of its row."""
        if self.row is not None:
            self.digests, self.row = [_digest(self.row, slice(None))], None
        return self


class Deduplicator:
    """Drops what was applied before, and stamps samples that came without a time or a number.

    Each signal keeps its own place, so that sensors need not publish in step with each other.
    """

    def __init__(self, *, by_cycle: bool) -> None:
        self._by_cycle = by_cycle
        self._marks: dict[str, _Mark] = {}

    def admit(
        self, samples: Samples, stamp: int | None, *, may_repeat: bool
    ) -> tuple[Samples, Samples | None]:
        """Return the rows that are next in order, and any that come before the signals' last.

        Rows without a time get one from `stamp` on. Nothing delivers the rows of a file twice, so
        without `may_repeat`, equal rows at one time are all kept.
        """
        marks = [self._mark(name).settled() for name in samples.signals]
        mark = max(marks, key=lambda each: (_latest([each.time, EARLIEST]), each.cycle or 0))
        timed, late = samples.times is not None, None
        if timed:
            samples, late = _split(samples, _is_in_order(samples.timeline, mark.time))
            if may_repeat:
                samples = _without_repeat(samples, mark)
        elif stamp is not None:
            samples = replace(samples, times=_stamps(samples, stamp, mark.time))

        offset = mark.cycle_offset
        if samples.cycles is not None and len(samples):
            rising, offset = _by_number(samples, mark, timed=timed)
            samples, behind = _split(samples, rising)
            late = late or (behind if offset == mark.cycle_offset else None)
        if not len(samples):
            return samples, late
        _advance(marks, samples)
        if samples.cycles is None:
            return samples, late
        for each in marks:
            if offset != each.cycle_offset and samples.times is not None:
                each.restarted = samples.timeline.item(0)
            each.cycle, each.cycle_offset = int(samples.cycles[-1]), offset
            each.renewed_after, each.counted = None, False
        return replace(samples, cycles=samples.cycles + offset), late

    def renumbered(self, late: Samples) -> Samples:
        """Return late rows with the asset's cycle numbers, without those that cannot have any."""
        marks = [self._marks.get(name, _Mark()) for name in late.signals]
        mark = max(marks, key=lambda each: each.cycle or 0)
        if late.cycles is None:
            return late
        known = late.cycles <= (mark.cycle or 0)
        if mark.restarted is not None and late.times is not None:
            known &= late.times >= mark.restarted
        return replace(late, cycles=late.cycles + mark.cycle_offset)[known]

    def is_numbered(self, samples: Samples) -> bool:
        """Return whether the cycles of admitted samples were numbered by their source."""
        return self._by_cycle and not self._marks[next(iter(samples.signals))].counted

    def all_before(self, samples: Samples, time: int) -> bool:
        """Return whether each of the signals has been heard, and last before that time."""
        for name in samples.signals:
            mark = self._marks.get(name)
            if mark is None or mark.time is None or mark.time >= time:
                return False
        return True

    def follow(self, samples: Samples) -> None:
        """Admit rows whose times rise, and come after all the marks."""
        times = samples.timeline
        time, row = times.item(-1), samples if len(times) == 1 else samples[-1:]
        for name in samples.signals:
            mark = self._marks[name]
            mark.time, mark.row = time, row

    def numbered(self, samples: Samples) -> Samples:
        """Where age is in cycles and the source does not number them, each row is the next."""
        if samples.cycles is not None or not self._by_cycle:
            return samples
        marks = [self._mark(name) for name in samples.signals]
        last = max((each.cycle or 0) + each.cycle_offset for each in marks)
        for each in marks:
            each.cycle, each.cycle_offset = last + len(samples), 0
            each.renewed_after, each.counted = None, True
        return replace(samples, cycles=last + 1 + np.arange(len(samples)))

    def expect_restart(self, last_cycle: int | None) -> None:
        """Allow the cycles after that one of the asset's to be numbered afresh. None forbids it."""
        for mark in self._marks.values():
            mark.renewed_after = last_cycle

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return {name: vars(mark.settled()).copy() for name, mark in self._marks.items()}

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot."""
        self._marks = {name: _Mark(**mark) for name, mark in snapshot.items()}

    def _mark(self, signal: str) -> _Mark:
        if signal not in self._marks:
            self._marks[signal] = _Mark()
        return self._marks[signal]


def _by_number(samples: Samples, mark: _Mark, *, timed: bool) -> tuple[Mask, int]:
    """Return the rows whose cycle is higher than all before, and the offset for their numbers.

    A number back in the first half starts the count afresh, if a later time or a renewal shows that
    it is no repeat.
    """
    cycles, last, offset = samples.cycles, mark.cycle, mark.cycle_offset
    assert cycles is not None
    if last is not None and cycles[0] <= (last + 1) // 2:
        later = timed and samples.times is not None and samples.times[0] > (mark.time or 0)
        other = later or _digest(samples, slice(-1, None)) not in mark.digests
        if mark.renewed_after is not None and other:
            last, offset = None, mark.renewed_after + int(cycles[0] == 0)
        elif later and cycles[0] < last:
            offset += last + 1 - int(cycles[0])
            last = None
    before = np.append(-1 if last is None else last, cycles[:-1])
    return cycles > np.maximum.accumulate(before), offset


def _latest(places: list[int | None]) -> int | None:
    return max((place for place in places if place is not None), default=None)


def _stamps(samples: Samples, stamp: int, last: int | None) -> Integers:
    """Return times from `stamp` on, but always after what came before."""
    interval = max(samples.interval, 1.0)
    first = _latest([stamp, None if last is None else last + round(interval)])
    stamps: Integers = np.rint(np.arange(len(samples)) * interval).astype(np.int64) + first
    return stamps


def _is_in_order(times: Integers, earliest: int | None) -> Mask:
    """Mark the rows that are not earlier than `earliest`, or than a row before them."""
    reached = np.maximum.accumulate(times)
    return times >= (reached if earliest is None else np.maximum(reached, earliest))


def _split(samples: Samples, first: Mask) -> tuple[Samples, Samples | None]:
    return (samples, None) if first.all() else (samples[first], samples[~first])


def _without_repeat(samples: Samples, mark: _Mark) -> Samples:
    """Drop the rows at the mark's own time, if an earlier message had just those rows."""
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
