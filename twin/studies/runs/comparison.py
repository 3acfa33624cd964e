"""What the twin would have cost on past lives, beside the policies that need no twin."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twin.common.arrays import Floats
from twin.learning.metrics import P50
from twin.policies.base import Policy
from twin.studies.runs.outcomes import Outcomes
from twin.studies.runs.tracks import PartTrack

_RESAMPLES = 2000


def policy_outcomes(tracks: Sequence[PartTrack], policy: Policy) -> dict[str, Outcomes]:
    """The outcomes of the twin and of each rival, all at the costs of `policy`."""
    return {
        "twin": Outcomes.of_twin(tracks, policy),
        "perfect": Outcomes.perfect(tracks, policy),
        "mean-life": Outcomes.of_replacing(tracks, policy, [*map(_mean_predicted_life, tracks)]),
        "fixed-age": Outcomes.of_replacing(tracks, policy, best_fixed_age(tracks, policy)),
        "run-to-failure": Outcomes.of_replacing(tracks, policy, math.inf),
    }


def compare_policies(
    outcomes: Mapping[str, Outcomes], confidence: float, seed: int
) -> dict[str, Any]:
    """Each policy's cost rate and what the twin saves on it, with bootstrap intervals.

    Every policy is given the same resampled parts, so that the savings' intervals are paired.
    """
    count, rng = len(outcomes["twin"].cost), np.random.default_rng(seed)
    rates: dict[str, list[float]] = {name: [] for name in outcomes}
    for _ in range(_RESAMPLES):
        drawn = rng.integers(count, size=count)
        for name, each in outcomes.items():
            rates[name].append(each.cost[drawn].sum() / max(each.service[drawn].sum(), 1e-300))

    def interval(values: Floats) -> list[float] | None:
        ends = (1 - confidence) / 2, (1 + confidence) / 2
        return np.quantile(values, ends).tolist() if count > 1 else None

    return {
        name: {
            "cost_rate": each.cost_rate,
            "interval": interval(np.array(rates[name])),
            "failures": int(each.failures.sum()),
            "mean_service": float(each.service.mean()),
            "twin_saves": 1 - outcomes["twin"].cost_rate / each.cost_rate,
            "twin_saves_interval": interval(1 - np.divide(rates["twin"], rates[name])),
        }
        for name, each in outcomes.items()
    }


def best_fixed_age(tracks: Sequence[PartTrack], policy: Policy) -> float:
    """The age of replacement that would have cost least on these very lives.

    It is just before one of the failures, or inf for never. Hindsight makes it look too good.
    """
    ages = [each.life - 1 if each.by_cycle else math.nextafter(each.life, 0) for each in tracks]
    choices = [math.inf, *(age for age in ages if age > 0)]
    return min(choices, key=lambda age: Outcomes.of_replacing(tracks, policy, age).cost_rate)


def _mean_predicted_life(track: PartTrack) -> float:
    """The first age at which the part is as old as the mean of the lives predicted so far."""
    ages = track.ages
    means = np.cumsum(ages + track.quantiles[:, P50]) / np.arange(1, len(ages) + 1)
    due = np.maximum(means, ages)[means < np.append(ages[1:], np.inf)[: len(ages)]]
    return float(due[0]) if len(due) else math.inf
