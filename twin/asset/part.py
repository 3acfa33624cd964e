"""The part in service at an asset: since when, and how old."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from connectors.samples import Samples
from connectors.times import SECOND
from twin.common.arrays import Floats
from twin.common.timebase import SECONDS, Timebase


@dataclass
class Part:
    life: int = 1
    """Counts the parts that have served at this asset."""
    installed: int | None = None
    """The time, once an event or the first sample has told it."""
    dated: bool = False
    """Whether an event told it."""
    follows: int | None = None
    """The asset's time when the part before this one was taken out."""
    failure_id: str | None = None
    """Of the event that began this life, if it was a failure. Its repair will have the same."""
    cycle_before: int | None = None
    """The number of the last cycle that was not this part's."""
    age_at_installation: float = 0.0
    age: float = 0.0
    samples: int = 0
    step: int = -1
    """The step of the latest decision."""
    revision: int = 0
    """How many decisions events or silence have added within that step."""
    due: float | None = None
    """The age at which to replace, once that has been decided."""
    decisions: int = 0
    alerts: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Those that are open, by model and kind."""
    notes: tuple[str, ...] = ()
    """How its damage was treated when the settings changed."""
    spare: Literal["ordered", "arrived"] | None = None
    """Of the part that is to follow it."""
    spare_due: float = 0.0
    """The age at which one that is ordered should arrive."""
    stage: dict[str, Any] | None = None
    """The damage threshold and the order's age, with the duty that they were optimised for."""

    def snapshot(self) -> dict[str, Any]:
        return vars(self) | {"alerts": list(self.alerts.items()), "notes": list(self.notes)}

    @classmethod
    def restored(cls, snapshot: dict[str, Any]) -> Self:
        part = cls(**snapshot)
        part.alerts, part.notes = dict(snapshot["alerts"]), tuple(snapshot["notes"])
        return part

    def continue_from(self, other: "Part") -> None:
        """Number decisions on from those of another account of the same life."""
        self.step, self.revision, self.decisions = other.step, other.revision, other.decisions

    def age_at(self, time: int | None, timebase: Timebase) -> float:
        return self.age_at_installation + elapsed(self.installed, time, timebase)

    @property
    def earliest_renewal(self) -> int | None:
        """Until its first sample, an event can still move a part's own installation back."""
        if not self.dated or self.installed is None:
            return self.follows
        if self.samples:
            return self.installed
        return None if self.follows is None else min(self.installed, self.follows)

    def ages_of(self, samples: Samples, timebase: Timebase) -> Floats:
        """The part's age at each of the samples, the very first of which fixes its installation."""
        if self.installed is None and samples.times is not None:
            self.installed = int(samples.times[0])
        if samples.cycles is not None:
            if self.cycle_before is None:
                self.cycle_before = int(samples.cycles[0]) - 1
            return (samples.cycles - self.cycle_before).astype(
                np.float64
            ) + self.age_at_installation
        assert samples.times is not None
        assert self.installed is not None
        if len(samples.times) == 1:  # the same sum, at a quarter of the cost
            served = float(samples.times.item() - self.installed) / ticks(timebase)
            return np.array([served + self.age_at_installation])
        return (samples.times - self.installed) / ticks(timebase) + self.age_at_installation


def ticks(timebase: Timebase) -> int:
    """Microseconds in one unit of age. Cycles have no fixed length."""
    return SECONDS[timebase.unit] * SECOND


def elapsed(start: int | None, end: int | None, timebase: Timebase) -> float:
    """The age gained from one time to a later one; zero where times cannot tell."""
    if start is None or end is None or timebase.by_cycle:
        return 0.0
    return max(end - start, 0) / ticks(timebase)
