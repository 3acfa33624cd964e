"""Late samples on their way to the timeline. They are gathered, and put in together."""

import math
from collections.abc import Iterator

import numpy as np

from connectors.samples import Samples
from twin.asset.intake.align import Aligner
from twin.common.arrays import Mask
from twin.config.profile import Profile
from twin.models.base import Snapshot

MOST_ROWS = 100_000
_NEAR = 1  # microseconds by which a repeated row may differ, in a block that is cut elsewhere


class Backlog:
    """Sorts late samples, drops their repeats, and joins the signals that belong together."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._pieces: dict[str, list[Samples]] = {}
        self._unmatched: dict[str, Samples] = {}  # waiting for the other signals of their rows
        self.rows = 0
        """How many samples have been added since the last were taken."""
        self.dropped = 0
        """How many were repeats. The caller may reset it."""
        self.unmatched = 0
        """How many found no partners and were given up. The caller may reset it."""

    def add(self, samples: Samples) -> None:
        """Take samples of a time that the timeline has no samples for."""
        self._pieces.setdefault("\n".join(samples.signals), []).append(samples)
        self.rows += len(samples)

    def take(self, *, coarse: bool) -> Iterator[Samples]:
        """Give out each source's samples, in order. With a `coarse` clock they may share times."""
        pieces, self._pieces, self.rows = self._pieces, {}, 0
        waiting, self._unmatched = self._unmatched, {}
        aligner, apart = Aligner.of(self._profile), {}
        for source in {**pieces, **waiting}:
            earlier = [waiting[source]] if source in waiting else []
            samples = self._once_each(Samples.joined(earlier + pieces.get(source, [])), coarse)
            if aligner.passes(samples):
                yield samples
            else:
                apart[source] = samples
        if apart:
            yield from self._aligned(aligner, apart)

    def snapshot(self) -> Snapshot:
        """Return the whole state as plain data."""
        return {
            "pieces": [Samples.joined(pieces).as_data() for pieces in self._pieces.values()],
            "unmatched": [samples.as_data() for samples in self._unmatched.values()],
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot."""
        for data in snapshot["pieces"]:
            self.add(Samples.from_data(data))
        unmatched = map(Samples.from_data, snapshot["unmatched"])
        self._unmatched = {"\n".join(samples.signals): samples for samples in unmatched}

    def _once_each(self, samples: Samples, coarse: bool) -> Samples:
        """Keep the first row of each time or, with a coarse clock, each row that differs."""
        if samples.cycles is not None:
            once = samples[np.unique(samples.cycles, return_index=True)[1]]
        else:
            ordered = samples.in_order()
            same_time = np.append(False, np.diff(ordered.timeline) <= _NEAR)
            coarse = coarse or self._profile.timebase.by_cycle
            once = ordered[~(_repeated_values(ordered, same_time) if coarse else same_time)]
        self.dropped += len(samples) - len(once)
        return once

    def _aligned(self, aligner: Aligner, apart: dict[str, Samples]) -> Iterator[Samples]:
        """Join the rows that have all their partners. The others wait for a later backlog."""
        pieces: dict[str, list[Samples]] = {}
        for samples in apart.values():
            for piece in aligner.admit(samples, room=math.inf):
                pieces.setdefault("\n".join(piece.signals), []).append(piece)
        joined = [Samples.joined(each) for each in pieces.values()]
        whole = [each.timeline for each in joined if aligner.joins(each)]
        times = np.sort(np.concatenate([np.empty(0, np.int64), *whole]))
        for source, samples in apart.items():
            latest = samples.timeline + aligner.tolerance
            left = samples[
                times.searchsorted(samples.timeline) == times.searchsorted(latest, "right")
            ]
            self.unmatched += max(len(left) - MOST_ROWS, 0)
            if len(left):
                self._unmatched[source] = left[-MOST_ROWS:]
        yield from joined


def _repeated_values(samples: Samples, same_time: Mask) -> Mask:
    """Mark the rows that equal an earlier row of the same time, perhaps with fewer digits."""
    values = np.column_stack([*samples.signals.values()])
    with np.errstate(over="ignore"):
        rows = np.column_stack([np.cumsum(~same_time), np.nan_to_num(values.astype(np.float32))])
    repeated = np.ones(len(samples), np.bool_)
    repeated[np.unique(rows, axis=0, return_index=True)[1]] = False
    return repeated
