"""A group's history under many policies at once, all on the same random numbers."""

import numpy as np
from numba import njit

from twin.common.arrays import Floats, Integers

INSPECTIONS, WEAR, VISITS, RENEWALS, PARTS, DOWNTIME = range(6)
"""The totals that `simulate` keeps."""
SHAPE, SCALE, SHOCK_RATE, PART_COST = range(4)
"""The columns of its `units`."""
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
    """Totals by batch of time, by inspection interval (in `multiples` of `step`), and by threshold.

    Wear is in shares of a limit. A unit of no shape wears steadily, at its scale. Each unit's parts
    fail at the wears in its row of `ends`, taken in turn.
    """
    count = len(units)
    totals = np.zeros((BATCHES, len(multiples), len(thresholds), 6))
    wear = np.zeros((len(multiples), len(thresholds), count))
    parts = np.zeros(wear.shape, np.int64)
    grown, grown_before = np.zeros(count), np.zeros((len(multiples), count))
    shocked = np.full((len(multiples), count), np.inf)  # when, since the last inspection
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
                    # How long ago it failed, with its wear taken to have grown evenly.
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
