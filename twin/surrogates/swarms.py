"""Two searches that need no gradient: an ant colony, and a particle swarm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twin.common.arrays import Floats

_LEVELS, _ANTS, _TRIPS, _NARROWINGS = 9, 12, 5, 4
_EVAPORATION = 0.4
_PARTICLES, _MOVES = 12, 20
_INERTIA, _ATTRACTION = 0.73, 1.5  # Clerc and Kennedy's constriction


class SearchResult(NamedTuple):
    """The best position that a search found, its loss, and the box in which the search ended."""

    position: Floats
    loss: float
    low: Floats
    high: Floats


def ant_colony(
    loss: Callable[[Floats], float], low: Floats, high: Floats, rng: np.random.Generator
) -> SearchResult:
    """Minimise a positive loss in a box, by an ant-colony search.

    For each coordinate, an ant picks one level of a grid, with a probability in proportion to that
    level's pheromone. It then adds pheromone in proportion to 1 / loss to the levels that it
    picked. Pheromone evaporates, and after every few trips the grid is halved around the best
    position.
    """
    best = (low + high) / 2
    found = SearchResult(best, loss(best), low, high)
    coordinates = np.arange(len(low))
    for _ in range(_NARROWINGS):
        grid = np.linspace(found.low, found.high, _LEVELS)
        pheromone = np.ones_like(grid)
        for _ in range(_TRIPS):
            shares = np.cumsum(pheromone / pheromone.sum(axis=0), axis=0)[:-1]
            paths = (rng.random((_ANTS, 1, len(low))) > shares).sum(axis=1)
            losses = np.array([loss(grid[path, coordinates]) for path in paths])
            if losses.min() < found.loss:
                best = grid[paths[losses.argmin()], coordinates]
                found = found._replace(position=best, loss=float(losses.min()))
            pheromone *= 1 - _EVAPORATION
            for path, its_loss in zip(paths, losses, strict=True):
                pheromone[path, coordinates] += (found.loss + 1e-300) / (its_loss + 1e-300)
        reach = (found.high - found.low) / 4
        found = found._replace(
            low=np.maximum(best - reach, low), high=np.minimum(best + reach, high)
        )
    return found


def particle_swarm(
    loss: Callable[[Floats], float], start: SearchResult, rng: np.random.Generator
) -> SearchResult:
    """Improve on the result `start` by a particle-swarm search within its box."""
    positions = rng.uniform(start.low, start.high, (_PARTICLES, len(start.low)))
    positions[0] = start.position
    velocities = np.zeros_like(positions)
    bests, least = positions.copy(), np.full(_PARTICLES, np.inf)
    for _ in range(_MOVES):
        losses = np.array([loss(position) for position in positions])
        better = losses < least
        bests[better], least[better] = positions[better], losses[better]
        own, common = _ATTRACTION * rng.random((2, *positions.shape))
        velocities *= _INERTIA
        velocities += own * (bests - positions) + common * (bests[least.argmin()] - positions)
        positions = np.clip(positions + velocities, start.low, start.high)
    return start._replace(position=bests[least.argmin()], loss=float(least.min()))
