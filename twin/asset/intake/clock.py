"""Telling a clock that has jumped from one wrong timestamp, a late message or a retry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from connectors.samples import Samples
from connectors.times import SECOND, format_time
from twin.asset.intake.landmarks import Landmarks
from twin.asset.intake.pace import Pace
from twin.models.base import Snapshot

_YEAR = 366 * 86_400 * SECOND
_SET_RIGHT = 10 * _YEAR  # a longer leap is a clock being set, not time passing
_LEAST_WAIT = 3 * SECOND
_CONVINCING, _PACED = 10, 30 * SECOND
_MOST_HELD = 1000  # pieces


class Shift(NamedTuple):
    """The clock was set by this much. All times kept so far must move with it."""

    amount: int


class Notice(NamedTuple):
    kind: str
    message: str
    dropped: int = 0


@dataclass
class _Retreat:
    """Pieces in a row that were all older than the newest sample."""

    began: int | None
    first: int
    last: int
    pieces: list[Samples] = field(default_factory=list)
    matched: list[int] = field(default_factory=list)
    missed: list[int] = field(default_factory=list)
    """The times of landmarks."""

    def weigh(self, found: dict[int, bool]) -> None:
        matched = {*self.matched, *(time for time, matches in found.items() if matches)}
        self.matched, self.missed = sorted(matched), sorted({*self.missed, *found} - matched)


class Clock:
    """Watches the times of one source, and holds back what it cannot yet believe.

    A sample far ahead waits for the next to agree. Samples behind are repeats if they agree with
    the landmarks. If they keep coming and do not, the clock has stepped back.
    """

    def __init__(self, leap: int, window: int, installed: Callable[[], int | None]) -> None:
        self._leap, self._window, self._installed = leap, window, installed
        self._newest: int | None = None
        self._pace = Pace()
        self._set_back = 0  # by how much, since it was last set forward
        self._landmarks = Landmarks()
        self._ahead: Samples | None = None
        self._retreat: _Retreat | None = None

    def admit(self, samples: Samples, arrival: int | None) -> Iterator[Samples | Shift | Notice]:
        start = 0
        if len(samples) > 1:
            changes = samples.timeline[1:] - samples.timeline[:-1]
            for end in np.flatnonzero((changes < -self._window) | (changes > self._leap)).tolist():
                yield from self._judge(samples[start : end + 1], arrival)
                start = end + 1
        yield from self._judge(samples[start:] if start else samples, arrival)
        if arrival is not None:
            self._hear(samples, arrival)

    def expects(self, time: int) -> bool:
        """Whether a sample of that time would simply be accepted, and settle no doubt."""
        calm = self._ahead is None and self._retreat is None
        return calm and self._newest is not None and 0 < time - self._newest <= self._leap

    def follow(self, expected: Samples, arrival: int) -> None:
        self._hear(self._accept(expected), arrival)

    def time_at(self, arrival: int) -> int:
        """What to stamp on a stray sample without a time, so that it makes no others late."""
        heard = self._pace.heard
        if self._newest is None or heard is None or arrival - heard > self._leap:
            return arrival
        return min(self._newest + arrival - heard, arrival)

    @property
    def wake_at(self) -> int | None:
        """When to believe a leap that nothing has contradicted, unless it is too wild for that."""
        if self._ahead is None or self._pace.heard is None or self._is_wild(self._ahead):
            return None
        return self._pace.heard + max(3 * self._pace.interval, _LEAST_WAIT)

    def settle(self, before: float = np.inf) -> Iterator[Samples | Shift | Notice]:
        """No other sample is coming to decide the matter, for times `before` that one."""
        if self._ahead and self._ahead.timeline[0] < before and not self._is_wild(self._ahead):
            yield from self._believe()

    def finish(self) -> Iterator[Samples | Shift | Notice]:
        yield from self.settle()
        yield from self._disbelieve()
        yield from self._end_retreat()

    def shift(self, amount: int) -> None:
        self._newest = None if self._newest is None else self._newest + amount
        self._landmarks, self._set_back = Landmarks(), max(self._set_back - amount, 0)
        self._pace.lag -= amount

    def snapshot(self) -> Snapshot:
        retreat = self._retreat
        return {
            "newest": self._newest,
            "set_back": self._set_back,
            "pace": vars(self._pace).copy(),
            "landmarks": vars(self._landmarks) | {"rows": [*self._landmarks.rows]},
            "ahead": None if self._ahead is None else self._ahead.as_data(),
            "retreat": retreat
            and vars(retreat) | {"pieces": [x.as_data() for x in retreat.pieces]},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._newest, self._set_back = snapshot["newest"], snapshot["set_back"]
        self._pace = Pace(**snapshot["pace"])
        self._landmarks = Landmarks(**snapshot["landmarks"])
        self._ahead = snapshot["ahead"] and Samples.from_data(snapshot["ahead"])
        if retreat := snapshot["retreat"]:
            self._retreat = _Retreat(**retreat)
            self._retreat.pieces = [*map(Samples.from_data, retreat["pieces"])]

    def _hear(self, samples: Samples, arrival: int) -> None:
        self._pace.hear(arrival)
        if (last := samples.timeline.item(-1)) == self._newest:
            self._pace.compare(last, arrival)

    def _judge(self, piece: Samples, arrival: int | None) -> Iterator[Samples | Shift | Notice]:
        first, last = int(piece.timeline[0]), int(piece.timeline[-1])
        if self._ahead is not None:
            held = self._ahead.timeline
            if first >= held[0] - self._window:
                if last == held[-1] and len(piece) == len(held):
                    return  # its own repeat is no witness
                yield from self._believe()
            elif self._newest is None or last > self._newest:
                yield from self._disbelieve()

        if self._is_leap(first, arrival):
            self._ahead = piece
            if arrival is None and len(piece) >= _CONVINCING:
                yield from self._believe()
        elif self._newest is not None and first < self._newest - self._window:
            yield from self._fall_behind(piece, self._newest, arrival)
        else:
            if self._retreat:
                yield from self._end_retreat()
            yield self._accept(piece)

    def _is_leap(self, time: int, arrival: int | None) -> bool:
        if self._newest is None:
            return arrival is not None and time > arrival + _YEAR
        passed = arrival - self._pace.heard if arrival and self._pace.heard else 0
        if time - self._newest <= self._leap + 2 * passed:
            return False
        installed = self._installed()  # a renewal vouches for its own time
        return installed is None or abs(time - installed) > self._leap

    def _is_wild(self, piece: Samples) -> bool:
        return self._newest is None or piece.timeline[0] - self._newest > _YEAR

    def _believe(self) -> Iterator[Samples | Shift | Notice]:
        piece, self._ahead = self._ahead, None
        assert piece is not None
        if self._newest is not None and self._was_set(int(piece.timeline[0]) - self._newest):
            yield from self._follow(piece, self._newest)
        else:
            yield self._accept(piece)

    def _was_set(self, leap: int) -> bool:
        """Otherwise the leap is a gap in a backlog, whose time has truly passed."""
        returns = abs(leap - self._set_back) < self._set_back / 10
        return self._pace.live or returns or leap > _SET_RIGHT

    def _disbelieve(self) -> Iterator[Notice]:
        piece, self._ahead = self._ahead, None
        if piece is not None:
            when = format_time(int(piece.timeline[0]))
            yield Notice(
                "clock-jump", f"Data stamped {when} stood alone, and was left out.", len(piece)
            )

    def _fall_behind(
        self, piece: Samples, newest: int, arrival: int | None
    ) -> Iterator[Samples | Shift | Notice]:
        first, last = int(piece.timeline[0]), int(piece.timeline[-1])
        if self._retreat and first < self._retreat.first:
            yield from self._end_retreat()
        retreat = self._retreat = self._retreat or _Retreat(arrival, first, last)
        retreat.weigh(self._landmarks.compare(piece))
        retreat.last = max(retreat.last, last)
        retreat.pieces.append(piece)

        if self._has_stepped_back(retreat, newest, arrival):
            self._retreat = None
            yield from self._follow(Samples.joined(retreat.pieces[:2]), newest, retreat.pieces)
        elif last >= newest - self._window:  # it has caught up, and its fresh rows count
            retreat.pieces[-1] = piece[piece.timeline < newest - self._window]
            yield from self._end_retreat()
            yield self._accept(piece[piece.timeline >= newest - self._window])
        elif (
            len(retreat.matched) >= max(len(retreat.missed), 1) or len(retreat.pieces) > _MOST_HELD
        ):
            yield from self._give_up(retreat)

    def _has_stepped_back(self, retreat: _Retreat, newest: int, arrival: int | None) -> bool:
        count = len(retreat.pieces)
        if arrival is None or 3 <= count < _CONVINCING:  # a file's rows count, and long blocks
            rows = sum(int(np.sum(piece.timeline <= newest)) for piece in retreat.pieces)
            count = rows if arrival is None else rows // 100
        if count < _CONVINCING:
            return False
        if retreat.matched or retreat.missed:
            return len(retreat.missed) > 2 * len(retreat.matched)
        return self._landmarks.all_after(retreat.last) or self._trickles(retreat, arrival)

    def _trickles(self, retreat: _Retreat, arrival: int | None) -> bool:
        """A retry comes in a rush, or in several; a clock goes evenly, at the pace of ours."""
        if not (arrival and retreat.began and self._pace.heard):
            return False
        waited, span = arrival - retreat.began, retreat.last - retreat.first
        least = waited / len(retreat.pieces) / 2
        even = least <= arrival - self._pace.heard <= waited / 5
        return waited >= _PACED and even and waited / 2 <= span <= 2 * waited

    def _follow(
        self, start: Samples, newest: int, pieces: list[Samples] | None = None
    ) -> Iterator[Samples | Shift | Notice]:
        """The part's age goes on as if `start` had come one interval after the newest sample."""
        times = start.timeline
        interval = max(int(times[1] - times[0]), 1) if len(times) > 1 else 1
        yield Shift(int(times[0]) - interval - newest)
        change = f"from {format_time(newest)} to {format_time(int(times[0]))}"
        yield Notice(
            "clock-jump", f"The clock was set {change}. The twin follows it, at the same age."
        )
        yield from map(self._accept, pieces or [start])

    def _end_retreat(self) -> Iterator[Notice]:
        retreat, self._retreat = self._retreat, None
        if retreat:
            yield from self._give_up(retreat)

    def _give_up(self, retreat: _Retreat) -> Iterator[Notice]:
        rows, retreat.pieces = sum(map(len, retreat.pieces)), []
        message = (
            f"Data from {format_time(retreat.first)} came too late, or twice, and was left out."
        )
        if rows:
            yield Notice("repeat" if retreat.matched else "late-data", message, rows)

    def _accept(self, piece: Samples) -> Samples:
        self._landmarks.keep(piece, self._newest)
        last = piece.timeline.item(-1)
        self._newest = last if self._newest is None else max(self._newest, last)
        return piece
