"""How long a part has gone unheard, by the daemon's clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from connectors.times import SECOND

_GRACE = 60 * SECOND


@dataclass
class Silence:
    heard: int | None = None
    """When its last new sample arrived."""
    unheard: int = 0
    """The microseconds since then that its decision allows for."""
    not_before: int = 0

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.heard, self.unheard = snapshot["heard"], snapshot["unheard"]
        self.not_before = snapshot.get("not_before", 0)

    def hear(self, arrival: int | None) -> None:
        self.heard, self.unheard = arrival, 0

    def count_from(self, time: int | None, arrival: int | None) -> None:
        """For a part that only events tell of, from the date of one.

        The time since is held back a while, in case a recording of those days is about to follow.
        """
        if arrival is not None:
            self.hear(min(time or arrival, arrival))
            self.not_before = arrival + _GRACE if self.heard != arrival else 0

    def next_step(self, seconds: float) -> int | None:
        """The part is taken to work on, in steps of that length; sparser for one long gone."""
        if not self.heard:
            return None
        interval = max(seconds * SECOND, SECOND, self.unheard / 20)
        return max(self.heard + self.unheard + round(interval), self.not_before)
