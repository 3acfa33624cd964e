"""Simulating a group under many policies at once, all with the same random numbers."""

import numpy as np
from numba import njit

from twin.common.arrays import Floats, Integers

INSPECTIONS, WEAR, VISITS, RENEWALS, PARTS, DOWNTIME = range(6)
"""The indices of the totals that `simulate` returns."""
SHAPE, SCALE, SHOCK_RATE, PART_COST = range(4)
"""The columns of the `units` array that `simulate` takes."""
BATCHES = 20


@njit(cache=True, nogil=True)
def simulate(
    units: Floats,
    ends: Floats,
    needed: int,
    step: float,
    multiples: Integers,
    thresholds: Floats,
    steps: int,
    rng: np.random.Generator,
) -> Floats:
    """Return totals, indexed by batch of time, inspection interval, threshold and kind of total.

    The inspection intervals are `multiples` of `step`. Wear is measured as a share of the unit's
    limit. A unit whose shape is zero wears steadily, with its scale as the rate. Each unit's
    successive parts fail at the levels of wear in its row of `ends`.
    """
    count = len(units)
    totals = np.zeros((BATCHES, len(multiples), len(thresholds), 6))
    wear = np.zeros((len(multiples), len(thresholds), count))
    parts = np.zeros(wear.shape, np.int64)
    grown, grown_before = np.zeros(count), np.zeros((len(multiples), count))
    # This is the time of the first fatal shock since the last inspection.
    shocked = np.full((len(multiples), count), np.inf)
    next_shock, waiting = np.full(count, np.inf), multiples.copy()
    for unit in range(count):
        if units[unit, SHOCK_RATE]:
            next_shock[unit] = rng.exponential(1 / units[unit, SHOCK_RATE])
    failures = np.empty(count)

    for tick in range(1, steps + 1):
        now = tick * step
        for unit in range(count):
            shape, scale = units[unit, SHAPE], units[unit, SCALE]
            grown[unit] += rng.gamma(shape * step, scale) if shape else scale * step
            if next_shock[unit] <= now:
                for at in range(len(multiples)):
                    shocked[at, unit] = min(shocked[at, unit], next_shock[unit])
                next_shock[unit] = now + rng.exponential(1 / units[unit, SHOCK_RATE])

        for at in range(len(multiples)):
            waiting[at] -= 1
            if waiting[at]:
                continue
            waiting[at], interval = multiples[at], multiples[at] * step
            for choice in range(len(thresholds)):
                total = totals[(tick - 1) * BATCHES // steps, at, choice]
                highest, failed = 0.0, 0
                for unit in range(count):
                    gain = grown[unit] - grown_before[at, unit]
                    level = wear[at, choice, unit] = wear[at, choice, unit] + gain
                    end = ends[unit, parts[at, choice, unit]]
                    # This is how long ago the unit failed, assuming that its wear grew evenly.
                    ago = interval * (level - end) / gain if level >= end else -1.0
                    failures[unit] = max(ago, now - shocked[at, unit])
                    highest, failed = max(highest, level), failed + (failures[unit] >= 0)
                total[INSPECTIONS] += 1
                total[WEAR] += highest
                if not failed:
                    continue
                total[VISITS] += 1
                if failed > count - needed:
                    total[DOWNTIME] += np.sort(failures)[needed - 1]
                for unit in range(count):
                    if failures[unit] >= 0 or wear[at, choice, unit] >= thresholds[choice]:
                        wear[at, choice, unit] = 0.0
                        parts[at, choice, unit] = (parts[at, choice, unit] + 1) % ends.shape[1]
                        total[RENEWALS] += 1
                        total[PARTS] += units[unit, PART_COST]
            for unit in range(count):
                grown_before[at, unit], shocked[at, unit] = grown[unit], np.inf
    return totals
