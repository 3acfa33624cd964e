"""Miner's rule over a streaming rainflow count."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, positive
from twin.common.elementary import power
from twin.fatigue.curves import Curve
from twin.fatigue.histogram import CycleBins, Histogram
from twin.fatigue.mean_stress import Envelope, MeanStress
from twin.fatigue.rainflow import Cycles, RainflowCounter, as_series

_SLICE = 65_536  # samples counted at a time, so that their cycles stay in the processor's cache
_WORTH_A_CALL = 4096 * 8  # bytes of samples. Fewer would cost more to hand over than to count
_LARGEST_DAMAGE = 1e100  # of one cycle, so that sums and squares stay finite


class DamageCounter:
    """The fatigue damage of a stress history that arrives in pieces.

    Every result includes the open residue as half cycles, so it is the result of the whole history
    so far. It does not depend on where the pieces were cut, and damage never falls.

    With a `mean_stress` correction, a cycle that reaches its limit in tension or compression is an
    overload, and uses up at least a whole life.

    >>> from twin.fatigue import Basquin
    >>> counter = DamageCounter(Basquin(coefficient=900.0, exponent=-0.1))
    >>> counter.update([-450, 450])
    >>> counter.update([-450])
    >>> counter.cycles, 1 / counter.damage
    (1.0, 512.0)
    """

    def __init__(
        self, curve: Curve, *, mean_stress: MeanStress | None = None, gate: float = 0.0
    ) -> None:
        self._rainflow = RainflowCounter(gate=gate)
        self._bins = CycleBins()
        envelope = mean_stress.envelope() if mean_stress else Envelope()
        self._material = np.array([*curve.slopes(), *envelope], dtype=np.float64)
        self._closed_cycles = 0.0
        self._closed_damage = 0.0
        self._waiting = bytearray()  # samples, until there are enough or a result is wanted
        self._totals: tuple[float, float] | None = None

    def update(self, samples: ArrayLike) -> None:
        """Take the next stresses, in the unit of the curve."""
        series, self._totals = as_series(samples), None
        if series.nbytes >= _WORTH_A_CALL:
            self._catch_up()
            self._count(series)
            return
        self._waiting += series.tobytes()
        if len(self._waiting) >= _WORTH_A_CALL:
            self._catch_up()

    @property
    def damage(self) -> float:
        """The Miner sum: 1 is the life that the curve gives."""
        return self._cycles_and_damage()[1]

    @property
    def cycles(self) -> float:
        return self._cycles_and_damage()[0]

    @property
    def missing(self) -> int:
        """How many samples were NaN or infinite."""
        self._catch_up()
        return self._rainflow.missing

    def histogram(self) -> Histogram:
        """The rainflow matrix. It is for looking at: damage comes from exact values, not bins."""
        residue = self._residue()
        bins = copy.deepcopy(self._bins)
        bins.add(residue, self._with(residue)[0])
        return bins.histogram()

    def close_history(self, damage: float) -> None:
        """Count the residue for good, with `damage` as the total so far, and start a new one.

        This carries a count that was restored from another curve over to this one.
        """
        residue, missing = self._residue(), self._rainflow.missing
        self._bins.add(residue, self._with(residue)[0])
        self._closed_cycles, self._closed_damage = self.cycles, damage
        self._rainflow = RainflowCounter(gate=self._rainflow.gate)
        self._rainflow.missing, self._totals = missing, None

    def snapshot(self) -> dict[str, Any]:
        """The whole state as plain data. The curve and the other arguments are not part of it."""
        self._catch_up()
        return {
            **self._rainflow.snapshot(),
            "cycles": self._closed_cycles,
            "damage": self._closed_damage,
            "histogram": self._bins.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from where `snapshot` was taken."""
        self._rainflow.restore(snapshot)
        self._waiting, self._totals = bytearray(), None
        self._closed_cycles, self._closed_damage = snapshot["cycles"], snapshot["damage"]
        self._bins.restore(snapshot["histogram"])

    def _count(self, series: Floats) -> None:
        for start in range(0, len(series), _SLICE):
            closed = self._rainflow.update(series[start : start + _SLICE])
            if len(closed.rows):
                each, self._closed_cycles, self._closed_damage = self._with(closed)
                self._bins.add(closed, each)

    def _catch_up(self) -> None:
        if self._waiting:
            waiting, self._waiting = self._waiting, bytearray()
            self._count(np.frombuffer(waiting))

    def _residue(self) -> Cycles:
        self._catch_up()
        return self._rainflow.residue()

    def _cycles_and_damage(self) -> tuple[float, float]:
        if self._totals is None:
            self._totals = self._with(self._residue())[1:]
        return self._totals

    def _with(self, cycles: Cycles) -> tuple[Floats, float, float]:
        """The damage of each of `cycles`, then the totals of cycles and damage with them."""
        return _miner(cycles.rows, self._material, self._closed_cycles, self._closed_damage)


def equivalent_load(samples: ArrayLike, *, slope: float, cycles: float) -> float:
    """The constant range that does the damage of `samples` in `cycles` cycles.

    >>> round(equivalent_load([0, 10, 0, 10, 0], slope=3, cycles=16), 9)
    5.0
    """
    positive("slope", slope)
    positive("cycles", cycles)
    counter = RainflowCounter()
    counted = Cycles(np.concatenate([counter.update(samples).rows, counter.residue().rows]))
    largest = counted.ranges.max(initial=0.0)
    relative = np.sum(counted.counts * (counted.ranges / largest) ** slope)
    return float(largest * (relative / cycles) ** (1 / slope))


@njit(cache=True, error_model="numpy")
def _miner(
    rows: Floats, material: Floats, cycles: float, damage: float
) -> tuple[Floats, float, float]:
    """Adds in order, one cycle at a time, so that not even rounding depends on the pieces."""
    knee_range, knee_cycles, upper, lower, cutoff_range, limit, mean_power = material
    each = np.abs(rows[:, 1] - rows[:, 0])  # the ranges, until they make way for the damage
    if limit < np.inf:
        for row in range(len(rows)):
            if not _overloads(rows[row], limit):
                mean = max(rows[row, 0] + rows[row, 1], 0.0) / (2 * limit)
                each[row] /= 1 - (mean * mean if mean_power == 2 else mean)
    for row in range(len(rows)):  # a loop of its own, so that it is vectorised
        used = power(each[row] / knee_range, upper if each[row] >= knee_range else lower)
        each[row] = min(used / knee_cycles, _LARGEST_DAMAGE) if each[row] >= cutoff_range else 0.0
    for row in range(len(rows)):
        count = rows[row, 2]
        each[row] = count * (max(each[row], 1.0) if _overloads(rows[row], limit) else each[row])
        cycles += count
        damage += each[row]
    return each, cycles, damage


@njit(cache=True, inline="always")
def _overloads(cycle: Floats, limit: float) -> bool:
    return max(abs(cycle[0]), abs(cycle[1])) >= limit
