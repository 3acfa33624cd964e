"""Active learning on three published problems whose probability of failure is known."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from twin.common.arrays import Floats
from twin.surrogates import failure_probability
from twin.surrogates.inputs import Distribution

SEEDS = range(20)


class Problem(NamedTuple):
    limit_state: Callable[[Floats], Floats]
    inputs: list[Distribution]
    truth: float


def four_branch(points: Floats, k: float) -> Floats:
    across, along = points[:, 0] - points[:, 1], np.abs(points.sum(axis=1)) / np.sqrt(2)
    return np.minimum(3 + 0.1 * across**2 - along, k / np.sqrt(2) - np.abs(across))


def oscillator(points: Floats) -> Floats:
    mass, first_spring, second_spring, yield_point, force, duration = points.T
    stiffness = first_spring + second_spring
    swing = 2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
    return 3 * yield_point - np.abs(swing)


PROBLEMS = {
    "four branches, k = 6": Problem(partial(four_branch, k=6), [norm(), norm()], 4.4573e-3),
    "four branches, k = 7": Problem(partial(four_branch, k=7), [norm(), norm()], 2.2228e-3),
    "oscillator": Problem(
        oscillator,
        [norm(1, 0.05), norm(1, 0.1), norm(0.1, 0.01), norm(0.5, 0.05), norm(1, 0.2), norm(1, 0.2)],
        2.8597e-2,
    ),
}


def solve(name: str, seed: int) -> tuple[float, int]:
    """The relative error, and the number of calls."""
    problem = PROBLEMS[name]
    result = failure_probability(problem.limit_state, problem.inputs, seed=seed)
    return result.probability / problem.truth - 1, result.calls


def main() -> None:
    for name in PROBLEMS:
        errors, calls = np.transpose([solve(name, seed) for seed in SEEDS])
        print(
            f"{name}: largest error {np.abs(errors).max():.1%}, "
            f"calls {np.median(calls):g} at the median and {calls.max():g} at most"
        )
