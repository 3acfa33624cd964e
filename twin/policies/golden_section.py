"""Golden-section search for the minimum of a function of one number."""

from collections.abc import Callable

import numpy as np

_SECTIONS, _GOLDEN = 24, 0.381966


def least_between(cost: Callable[[float], float], low: float, high: float) -> float:
    """Return the point from `low` to `high` where `cost` is least. It may be either bound.

    A coarse grid finds the best region, and golden-section search refines it.
    """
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
