"""Shortening a stress history without changing its rainflow count.

A cycle that closes between its neighbours can be taken out of a history, and the rest then counts
as before (the four-point rule). So a history can be kept as a few of its samples, together with the
totals of the cycles that were taken out. Two such histories can be joined in the same way as the
whole ones.
"""

import copy

import numpy as np
from numba import njit

from twin.common.arrays import Floats, Integers, Mask
from twin.fatigue.damage import DamageCounter
from twin.fatigue.histogram import CycleBins, Histogram
from twin.fatigue.rainflow import Cycles

_BISECTIONS = 40


def remove_small_cycles(stress: Floats, begins: Mask, keep: int) -> tuple[Mask, Integers]:
    """Find the samples that must stay, and the two rows of each cycle that is taken out.

    No cycle is closed across a row that `begins` a new stretch, and the first and last value of
    each stretch stay. So do the `keep` largest cycles. NaN is skipped.

    >>> stress = np.array([0.0, 5, 10, 4, 6, 1])
    >>> stays, removed = remove_small_cycles(stress, np.zeros(6, bool), keep=0)
    >>> stress[stays], stress[removed]
    (array([ 0., 10.,  1.]), array([[4., 6.]]))
    """
    stays, pairs, ranges = _close_cycles(stress, begins)
    if len(pairs) <= keep:
        stays[pairs] = True
        return stays, pairs[:0]
    # A cycle is never larger than one that encloses it, so it is taken out no later.
    large = ranges > np.partition(ranges, -keep - 1)[-keep - 1]
    stays[pairs[large]] = True
    return stays, pairs[~large]


class CondensedCounter(DamageCounter):
    """A damage counter that also takes cycles which were counted elsewhere."""

    def damage_of(self, cycles: Cycles) -> Floats:
        """Return the damage that each of the cycles does. Nothing is added to the count."""
        return self._with(cycles)[0]

    def add_totals(self, cycles: float, damage: float) -> None:
        """Add closed cycles to the totals, and leave the histogram as it is."""
        self._catch_up()
        self._closed_cycles += cycles
        self._closed_damage += damage
        self._totals = None

    def add_to_histogram(self, cycles: Cycles, damage: Floats) -> None:
        """Add cycles to the histogram, and leave the totals as they are."""
        self._bins.add(cycles, damage)

    def histogram_with(self, cycles: Cycles, damage: Floats) -> Histogram:
        """Return the histogram as it would be with these cycles added."""
        self._catch_up()
        other = copy.copy(self)
        other._bins = copy.deepcopy(self._bins)
        other.add_to_histogram(cycles, damage)
        return other.histogram()

    def clear_histogram(self) -> None:
        """Empty the histogram of closed cycles, and leave the totals as they are."""
        self._catch_up()
        self._bins = CycleBins()

    def equivalent_cycles(self) -> tuple[Cycles, Floats]:
        """Return a cycle for each cell of the histogram, and the cell's damage.

        The range of each is the one, within its cell, at which the cell's cycles do the cell's
        damage. Under another curve of the same slope they therefore give the exact damage.
        """
        histogram = self.histogram()
        centres, damage = cell_centres(histogram)
        half_cell = histogram.range_edges[1] / 2
        low, high = centres.ranges - half_cell, centres.ranges + half_cell
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_small = self.damage_of(_cycles(middle, centres.means, centres.counts)) < damage
            low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
        found = _cycles(np.where(damage > 0, high, centres.ranges), centres.means, centres.counts)
        done = self.damage_of(found)
        found.rows[:, 2] *= np.divide(damage, done, np.ones(len(done)), where=damage * done > 0)
        return found, damage


def cell_centres(histogram: Histogram) -> tuple[Cycles, Floats]:
    """Return the cycles of a histogram, each at the centre of its cell, and their damage."""
    ranges, means = np.nonzero(histogram.cycles)
    half_cell = histogram.range_edges[1] / 2
    centres = _cycles(
        histogram.range_edges[ranges] + half_cell,
        histogram.mean_edges[means] + half_cell,
        histogram.cycles[ranges, means],
    )
    return centres, histogram.damage[ranges, means]


def _cycles(ranges: Floats, means: Floats, counts: Floats) -> Cycles:
    return Cycles(np.column_stack([means - ranges / 2, means + ranges / 2, counts]))


@njit(cache=True)
def _close_cycles(stress: Floats, begins: Mask) -> tuple[Mask, Integers, Floats]:
    """Return which rows are left open, and the two rows and the range of each closed cycle."""
    count = len(stress)
    stays, pairs = np.zeros(count, np.bool_), np.empty((count // 2, 2), np.int64)
    rows, points, ranges = np.empty(count, np.int64), np.empty(count), np.empty(count // 2)
    size = first = found = 0
    for row in _possible_turns(stress, begins):
        value = stress[row]
        if begins[row]:
            first = size
        if np.isnan(value):
            continue
        size += (
            size - first < 2
            or (value - points[size - 1]) * (points[size - 1] - points[size - 2]) < 0
        )
        while size - first >= 4:
            inner = abs(points[size - 2] - points[size - 3])
            before = abs(points[size - 3] - points[size - 4])
            if inner > min(before, abs(value - points[size - 2])):
                break
            pairs[found, 0], pairs[found, 1], ranges[found] = rows[size - 3], rows[size - 2], inner
            found += 1
            size -= 2
        rows[size - 1], points[size - 1] = row, value
    stays[rows[:size]] = True
    return stays, pairs[:found], ranges[:found]


@njit(cache=True)
def _possible_turns(stress: Floats, begins: Mask) -> Integers:
    """Leave out the rows through which the signal rises or falls, without a branch on that."""
    rows, found = np.empty(len(stress), np.int64), 0
    for row in range(len(stress)):
        rows[found], passes = row, False
        if 0 < row < len(stress) - 1:
            passes = (stress[row] - stress[row - 1]) * (stress[row + 1] - stress[row]) > 0
            passes &= not (begins[row] | begins[row + 1])
        found += not passes
    return rows[:found]
