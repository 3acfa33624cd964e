"""The least of a function of one number, between two bounds."""

from collections.abc import Callable

import numpy as np

_SECTIONS, _GOLDEN = 24, 0.381966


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
