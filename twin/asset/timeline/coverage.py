"""When each source of an asset has reported, and so where a backlog can still be put.

A source is a set of signals that travel together. Its samples are recorded as spans, each of which
is a run of samples at an even pace. Between the spans are the gaps.
"""

import math
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from connectors.samples import Samples
from twin.asset.timeline.packing import from_bytes, from_text, to_bytes, to_text
from twin.common.arrays import Floats, Integers, Mask
from twin.models.base import Snapshot

RECENT_GAPS, OLDER_GAPS = 64, 16
"""How many of a source's widest gaps stay open, within the time for corrections and before it."""
GAPS_IN_A_BACKLOG = 10_000
"""How many stay open while a backlog is coming in, perhaps in no order at all."""

# The columns of a span: its first and last position, its first and last time, how many of its
# samples have a value, and how many gaps inside it have been closed.
_FIRST, _LAST, _FIRST_TIME, _LAST_TIME, _COUNT, _CLOSED = range(6)
# The state of `_extend`: the spans in use, the usual interval, how many intervals in a row were
# like it, and whether the next sample must begin a span.
_SIZE, _USUAL, _STEADY, _BREAK = range(4)
_CONVINCING = 8  # like intervals in a row, after which samples are taken to have none between them
_NEWEST_SPANS, _SPARE_SPANS = 64, 128
_BATCH = 64  # single samples that are put into the table together
_NEAR = 1000  # microseconds by which a repeated sample may differ, in a block that is cut elsewhere
_ALL = np.empty(0, np.bool_)


class Extent(NamedTuple):
    """The samples within some positions."""

    first: int
    last: int
    first_time: int | None
    last_time: int | None
    samples: int


class Spans:
    """The spans of one source, in order of cycle if the source numbers them and else of time."""

    def __init__(self, *, numbered: bool, timed: bool) -> None:
        self.numbered, self.timed = numbered, timed
        self._key = _FIRST if numbered else _FIRST_TIME
        self._table, self._state = np.empty((4, 6)), np.zeros(4)
        self._unrecorded = array("q")  # the position and time of each sample not yet in the table
        self._appended = 0  # single samples, in all
        self._shortest = 0.0  # interval that a backlog has shown
        self._settled = 0  # spans, after the last gaps were closed

    @property
    def rows(self) -> Floats:
        """The spans, one in each row."""
        self._catch_up()
        return self._table[: int(self._state[_SIZE])]

    def append(self, positions: Integers, times: Integers, measured: Mask | None) -> bool:
        """Add samples that come after all others, and return whether it is time to close gaps.

        `measured` marks the samples that have a value, unless all have.
        """
        if measured is None and len(positions) == 1:  # handing one sample over would cost the most
            self._unrecorded.extend((positions.item(), times.item()))
            self._appended += 1
            if self._appended % _BATCH:
                return False
            self._catch_up()
        else:
            self._catch_up()
            self._extend(positions, times, _ALL if measured is None else measured)
        return len(self._table) > 2 * (self._settled + _SPARE_SPANS)

    def insert(self, positions: Integers, times: Integers, measured: Mask | None) -> None:
        """Add samples that lie in its gaps."""
        self._catch_up()
        keys = positions if self.numbered else times
        usual = self._adjacent(np.diff(keys))
        begins = np.append(True, np.diff(keys) > 1.5 * usual)
        begins[1:] |= np.diff(self.rows[:, self._key].searchsorted(keys)) > 0
        firsts, lasts = np.flatnonzero(begins), np.append(begins[1:], True)
        counts = np.add.reduceat(np.ones(len(keys)) if measured is None else 1.0 * measured, firsts)
        new = np.column_stack(
            [positions[firsts], positions[lasts], times[firsts], times[lasts], counts, 0 * counts]
        )
        rows = np.concatenate([self.rows, new])
        self._set_rows(rows[np.argsort(rows[:, self._key], kind="stable")])
        if usual:
            self._state[_USUAL] = usual

    def begin_span(self) -> None:
        """Make the next sample begin a span."""
        self._catch_up()
        self._state[_BREAK] = 1

    def find(self, samples: Samples) -> tuple[Mask, Mask]:
        """Return which samples lie in its spans, and which of those in one with a closed gap."""
        rows, numbered = self.rows, self.numbered and samples.cycles is not None
        keys, key = (samples.cycles, _FIRST) if numbered else (samples.timeline, _FIRST_TIME)
        assert keys is not None
        near = 0.0 if self.numbered else min(_NEAR, self._state[_USUAL] // 10)
        before = rows[:, key].searchsorted(keys + near, "right") - 1
        inside = (before >= 0) & (keys - near <= rows[before, key + 1])
        return inside, inside & (rows[before, _CLOSED] > 0)

    def close_gaps(self, fixed: Floats, recent: float, *, in_backlog: bool) -> Floats:
        """Join spans across all but the widest gaps, and return the positions that end those.

        A gap with one of the `fixed` positions stays, and so do the gaps of the newest spans.
        """
        if len(rows := self.rows) == 1:
            self._set_rows(rows.copy())
            return np.empty(0)
        widths = rows[1:, self._key] - rows[:-1, self._key + 1]
        usual, steady = self._state[_USUAL], self._state[_STEADY] >= _CONVINCING
        if in_backlog:
            usual, steady = self._adjacent(widths), True
        real = widths > (1.5 if steady else 3) * usual
        stays = np.zeros(len(widths), np.bool_)
        for among, most in (
            (rows[1:, _FIRST] >= recent, RECENT_GAPS),
            (rows[1:, _FIRST] < recent, OLDER_GAPS),
        ):
            gaps = np.flatnonzero(real & among)
            widest = np.argsort(widths[gaps], kind="stable")
            stays[gaps[widest[-(GAPS_IN_A_BACKLOG if in_backlog else most) :]]] = True
        ends = rows[1:, _FIRST][stays]
        stays[-_NEWEST_SPANS:] |= real[-_NEWEST_SPANS:] | (not steady)
        stays |= fixed.searchsorted(rows[1:, _FIRST], "right") > fixed.searchsorted(
            rows[:-1, _LAST], "right"
        )
        if not stays.all():
            rows[1:, _CLOSED] += real & (widths > 3 * usual) & ~stays
            firsts = np.flatnonzero(np.append(True, stays))
            joins = np.minimum, np.maximum, np.minimum, np.maximum, np.add, np.add
            joined = [join.reduceat(rows[:, at], firsts) for at, join in enumerate(joins)]
            self._set_rows(np.column_stack(joined))
        self._set_rows(self.rows.copy())
        self._settled = len(self.rows)
        return ends

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return {
            "numbered": self.numbered,
            "timed": self.timed,
            "rows": to_text(to_bytes(self.rows)),
            "room": len(self._table),
            "state": self._state.tolist(),
            "settled": self._settled,
            "appended": self._appended,
            "shortest": self._shortest,
        }

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Spans":
        """Return the spans of a snapshot."""
        spans = cls(numbered=snapshot["numbered"], timed=snapshot["timed"])
        spans._table, spans._state = np.empty((snapshot["room"], 6)), np.array(snapshot["state"])
        spans.rows[:] = from_bytes(from_text(snapshot["rows"])).reshape(-1, 6)
        spans._settled, spans._shortest = snapshot["settled"], snapshot["shortest"]
        spans._appended = snapshot["appended"]
        return spans

    @classmethod
    def closed(cls, rows: Floats) -> "Spans":
        """Return spans that no backlog can enter, from their positions, times and counts."""
        spans = cls(numbered=False, timed=True)
        spans._set_rows(np.column_stack([rows, np.ones(len(rows))]))
        return spans

    def _catch_up(self) -> None:
        if self._unrecorded:
            positions, times = np.array(self._unrecorded).reshape(-1, 2).T.copy()
            self._unrecorded = array("q")
            self._extend(positions, times, _ALL)

    def _extend(self, positions: Integers, times: Integers, measured: Mask) -> None:
        done, arguments = 0, (positions, times, measured, self._key)
        while (done := _extend(self._table, self._state, *arguments, done)) < len(positions):
            self._table = np.concatenate([self._table, np.empty_like(self._table)])

    def _adjacent(self, intervals: Floats | Integers) -> float:
        """Return the interval of two samples that have none between them, or zero if unknown.

        The source's steady pace tells it, and so do many intervals if most are about the shortest.
        """
        known = [self._state[_USUAL]] if self._state[_STEADY] >= _CONVINCING else []
        if len(ordered := np.sort(intervals[intervals > 0])):
            self._shortest = min(self._shortest or math.inf, float(ordered[0]))
        if len(ordered) >= _CONVINCING**2 and ordered[len(ordered) // 2] < 1.5 * self._shortest:
            known.append(self._shortest)
        return float(min(known, default=0.0))

    def _set_rows(self, rows: Floats) -> None:
        self._table, self._state[_SIZE] = rows, len(rows)


class Coverage:
    """The spans of all of an asset's sources."""

    def __init__(self) -> None:
        self.sources: dict[str, Spans] = {}
        """By the names of their signals, one on each line."""

    def of(self, samples: Samples, *, numbered: bool) -> Spans:
        """Return the spans of the source that the samples come from."""
        timed = samples.times is not None
        source = "\n".join(samples.signals) + ("" if timed else "\n")
        if source not in self.sources:
            self.sources[source] = Spans(numbered=numbered or not timed, timed=timed)
        return self.sources[source]

    def find(self, samples: Samples) -> tuple[Mask, Mask]:
        """Return which samples are of a covered time, and which of those are in a closed gap."""
        covered, closed = np.zeros((2, len(samples)), np.bool_)
        for source, spans in self.sources.items():
            comparable = spans.timed or samples.cycles is not None
            if comparable and not samples.signals.keys().isdisjoint(source.split("\n")):
                inside, in_closed = spans.find(samples)
                covered, closed = covered | inside, closed | in_closed
        return covered, closed

    @property
    def first(self) -> tuple[int, int | None] | None:
        """The position and the time of the first sample."""
        extent = self.extent(-math.inf, math.inf)
        return extent and (extent.first, extent.first_time)

    @property
    def last(self) -> int | None:
        """The position of the last sample."""
        extent = self.extent(-math.inf, math.inf)
        return extent and extent.last

    def begin_spans(self) -> None:
        """Make each source's next sample begin a span, so that its position stays known."""
        for spans in self.sources.values():
            spans.begin_span()

    def close_gaps(self, fixed: Floats, recent: float, *, in_backlog: bool) -> Floats:
        """Close each source's narrower gaps, and return the positions that end the others."""
        ends = [x.close_gaps(fixed, recent, in_backlog=in_backlog) for x in self.sources.values()]
        return np.concatenate([np.empty(0), *ends])

    def extent(self, start: float, end: float) -> Extent | None:
        """Describe the samples from `start` to just before `end`, if there are any."""
        rows = np.concatenate([np.empty((0, 6)), *self._rows()])
        rows = rows[(rows[:, _LAST] >= start) & (rows[:, _FIRST] < end)]
        if not len(rows) or start >= end:
            return None
        count = np.sum(_count_before(rows, end) - _count_before(rows, start))
        first = round(max(rows[:, _FIRST].min(), start))
        last = round(min(rows[:, _LAST].max(), end - 1))
        return Extent(first, last, self.time_at(first), self.time_at(last), round(count))

    def time_at(self, position: int) -> int | None:
        """Return the time of the sample at a position, if there is one and it has a time."""
        rows = np.concatenate([np.empty((0, 6)), *self._rows(timed=True)])
        rows = rows[(rows[:, _FIRST] <= position) & (rows[:, _LAST] >= position)]
        if not len(rows):
            return None
        shares = _share_before(rows[:, _FIRST], rows[:, _LAST], position)
        lengths = rows[:, _LAST_TIME] - rows[:, _FIRST_TIME]
        return round(np.max(rows[:, _FIRST_TIME] + np.rint(shares * lengths)))

    def position_at(self, time: int) -> int | None:
        """Return the first cycle from that time on, or None if no cycle was that late."""
        rows = np.concatenate([np.empty((0, 6)), *self._rows(timed=True)])
        rows = rows[rows[:, _LAST_TIME] >= time]
        if not len(rows):
            return None
        shares = _share_before(rows[:, _FIRST_TIME], rows[:, _LAST_TIME], time)
        return math.ceil(
            np.min(rows[:, _FIRST] + shares * (rows[:, _LAST] - rows[:, _FIRST])) - 1e-6
        )

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return {source: spans.snapshot() for source, spans in self.sources.items()}

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot."""
        self.sources = {source: Spans.restored(spans) for source, spans in snapshot.items()}

    def _rows(self, *, timed: bool = False) -> Iterator[Floats]:
        return (spans.rows for spans in self.sources.values() if spans.timed or not timed)


def _share_before(firsts: Floats, lasts: Floats, limit: float) -> Floats:
    return np.clip((limit - firsts) / np.maximum(lasts - firsts, 1.0), 0.0, 1.0)


def _count_before(rows: Floats, position: float) -> Floats:
    """Return how many samples of each span come before a position, if they are evenly spaced."""
    shares, counts = _share_before(rows[:, _FIRST], rows[:, _LAST], position), rows[:, _COUNT]
    within = np.ceil(shares * (counts - 1) * (1 - 1e-14)).clip(0) * (position > rows[:, _FIRST])
    return np.where(position > rows[:, _LAST], counts, within)


@njit(cache=True)
def _extend(
    table: Floats,
    state: Floats,
    positions: Integers,
    times: Integers,
    measured: Mask,
    key: int,
    start: int,
) -> int:
    """Add the samples from `start` on, until the table is full. Return how far it got."""
    size, usual, steady = int(state[_SIZE]), state[_USUAL], state[_STEADY]
    keys, row, begins = positions if key == _FIRST else times, start, bool(state[_BREAK])
    while row < len(keys):
        interval = keys[row] - table[size - 1, key + 1] if size else 0.0
        alike = usual / 1.5 <= interval <= usual * 1.5
        if begins or not size or not (interval == 0 or (alike and steady >= _CONVINCING)):
            if size == len(table):
                break
            table[size, _FIRST], table[size, _FIRST_TIME] = positions[row], times[row]
            table[size, _COUNT] = table[size, _CLOSED] = 0.0
            size, begins = size + 1, False
        table[size - 1, _LAST], table[size - 1, _LAST_TIME] = positions[row], times[row]
        table[size - 1, _COUNT] += measured[row] if len(measured) else 1.0
        if interval > 0:
            change = min(interval, 3 * usual) - usual
            usual = usual + change / 8 if usual and abs(change) > usual / 100 else interval
            # One gap does not end a steady pace, but two in a row do.
            steady = min(steady + 1, 2 * _CONVINCING) if alike else max(steady - _CONVINCING + 1, 0)
        row += 1
        if interval == usual and steady == 2 * _CONVINCING and not len(measured):
            first = row  # the rows that follow at just that interval need no more than counting
            while row < len(keys) and keys[row] - keys[row - 1] == usual:
                row += 1
            table[size - 1, _LAST], table[size - 1, _LAST_TIME] = positions[row - 1], times[row - 1]
            table[size - 1, _COUNT] += row - first
    state[_SIZE], state[_USUAL], state[_STEADY], state[_BREAK] = size, usual, steady, begins
    return row
