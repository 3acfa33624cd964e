"""One model's rows on the timeline, and the operations that edit them.

A table begins as the rows that the model measured. Condensing leaves most of them out, and keeps
their totals instead. A *segment* is a run of rows between which others were left out. Its totals
stand at its last row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from twin.asset.timeline.packing import from_bytes, to_bytes
from twin.common.arrays import Floats, Mask


class PackedTable(NamedTuple):
    """A table as it is held between edits, with only the totals that are not zero."""

    rows: bytes
    covered: bytes
    names: tuple[str, ...]
    totals: bytes


@dataclass(frozen=True)
class Table:
    """Rows in order of position."""

    positions: Floats
    values: Floats
    """One array for each column. NaN in a covered row means that only its position was kept."""
    covered: Mask
    """Whether rows were left out between the row before and this one."""
    totals: Mapping[str, Floats] = field(default_factory=dict)
    """Sums over the rows that were left out. `silence` is a length in positions."""

    @classmethod
    def of(cls, positions: Floats, values: Floats) -> Self:
        """Return a table of measured rows."""
        return cls(positions, values, np.zeros(len(positions), np.bool_))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Return the rows of all the tables, in order of position."""
        names = {name: None for table in tables for name in table.totals}
        return cls(
            np.concatenate([each.positions for each in tables]),
            np.concatenate([each.values for each in tables], axis=1),
            np.concatenate([each.covered for each in tables]),
            {name: np.concatenate([each.total(name) for each in tables]) for name in names},
        ).in_order()

    def in_order(self) -> Self:
        """Return the rows in order of position."""
        if (self.positions[1:] < self.positions[:-1]).any():
            return self[np.argsort(self.positions, kind="stable")]
        return self

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        totals = {name: each[rows] for name, each in self.totals.items()}
        values = np.ascontiguousarray(self.values[:, rows])
        return type(self)(self.positions[rows], values, self.covered[rows], totals)

    def total(self, name: str) -> Floats:
        """Return one of the totals for each row, which may be all zeros."""
        return self.totals[name] if name in self.totals else np.zeros(len(self))

    @property
    def intervals(self) -> Floats:
        """The distance of each row from the one before, and zero for the first."""
        return np.diff(self.positions, prepend=self.positions[:1])

    @property
    def segment_starts(self) -> Mask:
        """The rows that begin a segment. A row with no neighbours left out is one by itself."""
        starts = ~self.covered
        for each in self.totals.values():
            starts[1:] |= each[:-1] != 0
        starts[:1] = True
        return starts

    def from_segment_at(self, position: float) -> Self:
        """Return the segment that holds a position and all after it.

        The row before it stays too, without its totals, to show where that segment begins.
        """
        starts = np.flatnonzero(self.segment_starts[: self.positions.searchsorted(position) + 1])
        if len(starts) < 2:
            return self
        rest = self[starts[-1] - 1 :]
        totals = {name: np.append(0.0, each[1:]) for name, each in rest.totals.items()}
        return replace(rest, covered=np.append(False, rest.covered[1:]), totals=totals)

    def reach_of(self, start: float, end: float) -> tuple[float, float]:
        """Return a span, widened to the edges of the segments that reach into it."""
        rows = np.flatnonzero(self._overlapping(start, end))
        if not len(rows):
            return start, end
        return min(self.positions[max(rows[0] - 1, 0)], start), max(self.positions[rows[-1]], end)

    def voided(self, start: float, end: float) -> Self:
        """Return the table with a gap from `start` to `end`, both included.

        What was left out of a segment has no positions, so a segment that reaches into the span
        loses all its totals. The rows that it still has outside the span stay.
        """
        inside, intervals = (self.positions >= start) & (self.positions <= end), self.intervals
        lost = inside | self._overlapping(start, end)
        totals = {name: np.where(lost, 0.0, each) for name, each in self.totals.items()}
        totals["silence"] = np.where(lost, intervals, self.total("silence"))
        values = np.where(inside, np.nan, self.values)
        return type(self)(self.positions, values, self.covered | inside, totals)

    def spread(self) -> Self:
        """Return the table with each segment's totals shared among its rows, by their intervals."""
        if not (self.totals and len(self)):
            return self
        starts = self.segment_starts
        segments, lasts = np.cumsum(starts) - 1, np.append(starts[1:], True)
        origins = (self.positions - self.intervals * self.covered)[starts][segments]
        lengths = self.positions[lasts][segments] - origins
        shares = np.divide(self.positions - origins, lengths, 1.0 * lasts, where=lengths > 0)
        totals = {}
        for name, each in self.totals.items():
            so_far = _share(each[lasts][segments], shares)
            totals[name] = so_far - np.where(starts, 0.0, np.roll(so_far, 1))
        return replace(self, totals=totals)

    def split(self, position: float) -> tuple[Self, Self]:
        """Return the rows of a spread table before a position, and those from it on."""
        at = int(self.positions.searchsorted(position))
        before, after = self[:at], self[at:]
        if not (at and len(after) and after.covered[0]):
            return before, after
        previous, last = self.positions[at - 1], position - 1
        share = (last - previous) / (self.positions[at] - previous)
        moved = {name: _share(each[:1], np.array([share])) for name, each in after.totals.items()}
        edge = np.array([last]), np.full((len(self.values), 1), np.nan), np.array([True])
        left = {name: np.append(x[:1] - moved[name], x[1:]) for name, x in after.totals.items()}
        return self.joined([before, type(self)(*edge, moved)]), replace(after, totals=left)

    def packed(self) -> PackedTable:
        """Return the table in its compact form."""
        totals = np.reshape([*self.totals.values()], (len(self.totals), len(self)))
        rows = np.flatnonzero(totals.any(axis=0))
        return PackedTable(
            to_bytes(np.vstack([self.positions, self.values])),
            self.covered.tobytes(),
            tuple(self.totals),
            to_bytes(np.vstack([rows, totals[:, rows]])),
        )

    @classmethod
    def unpacked(cls, packed: PackedTable) -> Self:
        """Return the table that was packed."""
        covered = np.frombuffer(packed.covered, np.bool_).copy()
        columns = from_bytes(packed.rows).reshape(-1, len(covered))
        stored = from_bytes(packed.totals).reshape(1 + len(packed.names), -1)
        totals = np.zeros((len(packed.names), len(covered)))
        totals[:, stored[0].astype(np.int64)] = stored[1:]
        return cls(columns[0], columns[1:], covered, dict(zip(packed.names, totals, strict=True)))

    def _overlapping(self, start: float, end: float) -> Mask:
        """Mark the covered rows of the segments that have left out rows between these positions."""
        crossed = self.covered & (self.positions >= start) & (self.positions - self.intervals < end)
        segments = np.cumsum(self.segment_starts)
        return self.covered & np.isin(segments, segments[crossed])


def _share(totals: Floats, shares: Floats) -> Floats:
    """Return a share of each total. A count is shared out in whole numbers."""
    return np.where(totals % 1 == 0, np.rint(totals * shares), totals * shares)
