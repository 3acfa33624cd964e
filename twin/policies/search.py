"""The time of least cost, searched over a whole life."""

from collections.abc import Callable

import numpy as np

from twin.arrays import Floats, Integers
from twin.life import Life
from twin.life.base import Outlook, outlook_at, whole_outlook
from twin.life.grid import across, pick, subdivide

_ZOOMS = 2
_INTERVALS = 24
_SECTIONS, _GOLDEN = 24, 0.381966
SAVING = 1 - 1e-10  # a cost any closer to that of "now" or "never" differs only by rounding


def cheapest(
    life: Life,
    cost: Callable[[Outlook], Floats],
    fleet: tuple[int, ...],
    outlook: Outlook | None = None,
) -> tuple[Floats, Floats]:
    """The time at which `cost` is least, and that cost. The time is inf if waiting never hurts.

    A grid over the whole life finds the best of any local minima, finer grids close in on it, and
    a parabola settles the last digits. `fleet` is the shape of the arrays that `cost` brings in.
    An `outlook` takes the place of the first grid.
    """
    outlook = outlook or whole_outlook(life)
    fleet = np.broadcast_shapes(fleet, outlook.time.shape[1:])
    outlook = Outlook(*(across(column, fleet) for column in outlook))
    costs = cost(outlook)
    cost_of_now, cost_of_never = costs[0], costs[-1]

    for _ in range(_ZOOMS):
        best = _inner_minimum(costs)
        start, end = pick(outlook.time, best - 1, best + 1)
        (service,) = pick(outlook.service_time, best - 1)
        outlook = outlook_at(life, subdivide(start, end, _INTERVALS), service)
        costs = cost(outlook)

    least = costs.min(axis=0)
    return settle(_vertex(outlook.time, costs), least, cost_of_now, cost_of_never), least


def settle(time: Floats, least: Floats, cost_of_now: Floats, cost_of_never: Floats) -> Floats:
    """The `time` of the `least` cost, unless never, or else now, is as good."""
    time = np.where(least < cost_of_now * SAVING, time, 0.0)
    return np.where(least < cost_of_never * SAVING, time, np.inf)


def _vertex(times: Floats, costs: Floats) -> Floats:
    """The lowest point of the parabola through the least cost and its neighbours."""
    best = _inner_minimum(costs)
    before, at, after = pick(costs, best - 1, best, best + 1)
    time, next_time = pick(times, best, best + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = (before - after) / (2 * (before - 2 * at + after))
    return time + np.where(np.abs(offset) < 1, offset, 0) * (next_time - time)


def _inner_minimum(costs: Floats) -> Integers:
    """The position of the least cost, moved off either end so that it has two neighbours."""
    position: Integers = np.minimum(np.maximum(costs.argmin(axis=0), 1), len(costs) - 2)
    return position


def least_between(cost: Callable[[float], float], low: float, high: float) -> float:
    """Where `cost` is least: a coarse grid, then golden sections. It may be either bound."""
    if low == high:
        return low
    grid = np.linspace(low, high, 13).tolist()
    costs = dict(zip(grid, map(cost, grid), strict=True))
    best = grid.index(min(grid, key=costs.__getitem__))
    low, middle, high = grid[max(best - 1, 0)], grid[best], grid[min(best + 1, len(grid) - 1)]
    for _ in range(_SECTIONS):
        far = high if high - middle > middle - low else low
        probe = middle + _GOLDEN * (far - middle)
        costs[probe] = cost(probe)
        if costs[probe] < costs[middle] - 1e-12 * abs(costs[middle]):
            low, high = sorted([middle, far])
            middle = probe
        else:
            low, high = (low, probe) if far == high else (probe, high)
    return middle
