"""The cycles that a part went through before its curve or its scale was changed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from twin.common.arrays import Floats
from twin.fatigue.condensing import CondensedCounter
from twin.fatigue.rainflow import Cycles


@dataclass(frozen=True)
class EarlierCycles:
    """A histogram's cycles, kept so that their damage can be worked out under new settings."""

    rows: list[list[float]]
    """For each cycle: its two turning points in MPa, its count, its damage and its scale."""

    @property
    def damage(self) -> float:
        """The damage that these cycles are counted with."""
        return sum(row[3] for row in self.rows)

    def cycles(self) -> tuple[Cycles, Floats]:
        """Return the cycles, and the damage of each."""
        table = np.reshape(self.rows, (-1, 5))
        return Cycles(table[:, :3].copy()), table[:, 3].copy()

    def reach(self, stress: float) -> bool:
        """Return whether any of the cycles reaches that stress, in tension or compression."""
        return any(max(abs(row[0]), abs(row[1])) >= stress for row in self.rows)

    def is_outdated(self, counter: CondensedCounter, scale: float) -> bool:
        """Return whether their damage would be another with that scale and the counter's curve."""
        return not math.isclose(self.recalculated(counter, scale).damage, self.damage)

    def adding(self, counter: CondensedCounter, scale: float) -> Self:
        """Return these and the cycles of a counter whose signal had that `scale`."""
        cycles, damage = counter.equivalent_cycles()
        added = np.column_stack([cycles.rows, damage, np.full(len(damage), scale)])
        return type(self)([*self.rows, *added.tolist()])

    def recalculated(self, counter: CondensedCounter, scale: float) -> Self:
        """Return the cycles as they are with that `scale` and with the counter's curve."""
        table = np.reshape(self.rows, (-1, 5))
        table[:, :2] *= scale / table[:, 4:]
        table[:, 3], table[:, 4] = counter.damage_of(Cycles(table[:, :3].copy())), scale
        return type(self)(table.tolist())
