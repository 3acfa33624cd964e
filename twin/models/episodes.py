"""One alert for a run of bad samples, not one for each."""

from dataclasses import dataclass

import numpy as np

from twin.common.arrays import Floats, Integers, Numbers


@dataclass
class Episodes:
    """Groups bad samples into episodes, each of which ends after a pause without any."""

    last: float | None = None
    """The age of the latest bad sample."""

    def begun(self, ages: Floats, pause: Numbers) -> Integers:
        """Return which of these bad samples come more than `pause` after the one before."""
        pauses = np.diff(ages, prepend=-np.inf if self.last is None else self.last)
        self.last = float(ages[-1]) if len(ages) else self.last
        return np.flatnonzero(pauses > pause)

    def goes_on(self, age: float, pause: float) -> bool:
        """Return whether an episode is still under way at that age."""
        return self.last is not None and age - self.last <= pause
