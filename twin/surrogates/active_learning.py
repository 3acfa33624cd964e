"""Choosing the next runs of a simulator, until a surrogate can be trusted over a domain."""

from collections.abc import Callable, Iterator

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.surrogates.base import CONFIDENT, InputScaler, Surrogate, squared_distances
from twin.surrogates.design import latin_hypercube
from twin.surrogates.kriging import Kriging

_SAME_POINT = 1e-7
# Learning goes on until U is this many times the value that triggers it, so that the next mission
# does not trigger it again.
_MARGIN = 1.2
# Predictions have settled when their mean change in a round is below this share of their range.
_SETTLED = 0.01
_RUNS_AN_INPUT = 30  # the most runs for each input, in one call of `refine_surrogate`


class NoisyError(UserError):
    """The results scatter by more than the tolerance, so more of them will not help."""


def improved_u(surrogate: Surrogate, candidates: Floats, u: Floats) -> Floats:
    """Return U divided by the distance to the nearest training point, which spreads the runs.

    Use it only to choose a point. Do not use it to decide when to stop, because it exceeds 2 far
    too soon.
    """
    return _per_distance(u, surrogate.distance(candidates))


def first_design(candidates: Floats, known: int, seed: int) -> Floats:
    """Return a Latin hypercube over the candidates' range, for the first fit of a surrogate.

    It has only as many points as are needed in addition to the `known` runs, which may be none.
    """
    low, high = candidates.min(axis=0), candidates.max(axis=0)
    missing = 2 * candidates.shape[1] + 4 - known
    if missing <= 0:
        return candidates[:0]
    # If no input has varied yet, the box is widened a little so that the points differ.
    room = np.where(np.any(high > low), 0, 1e-3 * np.maximum(np.abs(low), 1e-3))
    return latin_hypercube(missing, low - room, high + room, seed=seed)


def worth_running(surrogate: Surrogate, candidates: Floats, u: Floats, count: int) -> Floats:
    """Return up to `count` candidates with the least improved U.

    Each chosen point counts as a training point when the next is chosen.
    """
    if not len(candidates):
        return candidates
    scaling = InputScaler(np.vstack([surrogate.points, candidates]))
    scaled = scaling.apply(candidates)
    nearest = squared_distances(scaled, scaling.apply(surrogate.points)).min(axis=1)
    chosen: list[int] = []
    for _ in range(count):
        scores = _per_distance(u + 1e-12, np.sqrt(nearest))
        if scores.min() == np.inf:
            break
        chosen.append(int(scores.argmin()))
        nearest = np.minimum(nearest, squared_distances(scaled, scaled[chosen[-1:]])[:, 0])
    return candidates[chosen]


def refine_surrogate(
    surrogate: Surrogate,
    candidates: Floats,
    tolerance: float,
    extend: Callable[[Floats], Surrogate],
) -> Iterator[Surrogate]:
    """Add runs until every candidate is in the domain and the predictions have settled.

    `extend` runs the simulator at some points and fits again. Each new surrogate is yielded.
    """
    inputs = candidates.shape[1]
    # The other surrogates are slow to fit, so they get several points in each round.
    batch = 1 if isinstance(surrogate, Kriging) else inputs
    predicted, moving = surrogate.predict(candidates), False
    for _ in range(_RUNS_AN_INPUT * inputs // batch):
        u = surrogate.confidence(candidates, tolerance)
        if u.min() >= _MARGIN * CONFIDENT and not moving:
            return
        _refuse_noise(surrogate, tolerance)
        points = worth_running(surrogate, candidates, u, batch)
        if not len(points):
            return
        surrogate = extend(points)
        yield surrogate
        before, predicted = predicted, surrogate.predict(candidates)
        moving = np.abs(predicted - before).mean() > max(_SETTLED * np.ptp(predicted), 1e-9)


def _refuse_noise(surrogate: Surrogate, tolerance: float) -> None:
    """Raise a NoisyError if the simulator's noise is too large for the tolerance.

    This waits for enough runs, because a shape that is not yet resolved can look like noise.
    """
    count, inputs = surrogate.points.shape
    noise = surrogate.noise if isinstance(surrogate, Kriging) else 0.0
    if count >= 10 * inputs + 10 and noise * _MARGIN * CONFIDENT > tolerance:
        raise NoisyError(
            f"the simulator's lives scatter by about {100 * noise:.2g}% between like points, "
            "which is too much for the tolerance"
        )


def _per_distance(u: Floats, distance: Floats) -> Floats:
    return np.where(distance > _SAME_POINT, u / np.maximum(distance, _SAME_POINT), np.inf)
