"""Samples that a source's clock makes doubtful, held until it is known what they are."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from connectors.samples import Samples
from twin.models.base import Snapshot

_MOST_PIECES, _MOST_ROWS = 1000, 100_000


@dataclass
class OldRun:
    """Pieces in a row that were all older than the newest sample.

    They are repeats, a backlog, or the first samples of a clock that has stepped back.
    """

    began: int | None
    """When the first arrived."""
    first: int
    last: int
    """The earliest and the latest time among them."""
    pieces: list[Samples] = field(default_factory=list)
    matched: list[int] = field(default_factory=list)
    missed: list[int] = field(default_factory=list)
    """The times of the reference samples that they agreed with, and of those that they did not."""
    offered: bool = False
    """Whether the pieces that fill gaps have been passed on since the last one came."""

    @property
    def is_full(self) -> bool:
        """Whether no more can be held."""
        return len(self.pieces) > _MOST_PIECES or sum(map(len, self.pieces)) > _MOST_ROWS

    def interval_with(self, piece: Samples) -> int:
        """Return the shortest interval of the last rows up to this piece's, or zero if too few."""
        times = np.concatenate([each.timeline[-4:] for each in (*self.pieces[-8:], piece)])
        intervals = np.diff(np.unique(times))
        return int(intervals.min()) if len(intervals) > 1 else 0

    def add(self, piece: Samples, found: dict[int, bool]) -> None:
        """Hold a piece. `found` says whether it agrees with each reference sample that it meets."""
        matched = {*self.matched, *(time for time, matches in found.items() if matches)}
        self.matched, self.missed = sorted(matched), sorted({*self.missed, *found} - matched)
        self.last, self.offered = max(self.last, piece.timeline.item(-1)), False
        self.pieces.append(piece)

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return vars(self) | {"pieces": [piece.as_data() for piece in self.pieces]}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> Self:
        """Return the run of a snapshot."""
        run = cls(**snapshot)
        run.pieces = [*map(Samples.from_data, snapshot["pieces"])]
        return run


@dataclass
class Strays:
    """Pieces that were far ahead of their source, which then went on where it had been.

    Either their time is wrong, or they are live data that overtook a backlog. In the second case
    they fit in when the backlog reaches them.
    """

    pieces: list[Samples] = field(default_factory=list)
    """In order of time."""
    unreported: list[list[int]] = field(default_factory=list)
    """The time and the number of rows of each piece that no alert has named yet."""
    since: int | None = None
    """When the first of those was set aside."""
    lost: bool = False
    """Whether a piece has been given up, so that an alert about the strays must stay open."""

    @property
    def first(self) -> int:
        """The earliest time among them."""
        return self.pieces[0].timeline.item(0)

    def add(self, piece: Samples, arrival: int | None, *, keep: bool) -> None:
        """Set a piece aside. One that could never fit is only reported."""
        self.since = self.since if self.unreported else arrival
        if len(self.unreported) < _MOST_PIECES:
            self.unreported.append([piece.timeline.item(0), len(piece)])
        self.lost |= not keep
        if keep:
            self.pieces = sorted([*self.pieces, piece], key=lambda each: each.timeline.item(0))
        while len(self.pieces) > _MOST_PIECES or sum(map(len, self.pieces[1:])) > _MOST_ROWS:
            self.pieces.pop()
            self.lost = True

    def take_first(self, *, fits: bool) -> Samples:
        """Take out the earliest piece. If it `fits`, there is nothing to report of it."""
        self.lost |= not fits
        if fits:
            self.unreported = [each for each in self.unreported if each[0] != self.first]
        return self.pieces.pop(0)

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        pieces = [piece.as_data() for piece in self.pieces]
        return vars(self) | {"pieces": pieces, "unreported": [*self.unreported]}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> Self:
        """Return the strays of a snapshot."""
        pieces = [*map(Samples.from_data, snapshot["pieces"])]
        return cls(pieces, [*snapshot["unreported"]], snapshot["since"], snapshot["lost"])
