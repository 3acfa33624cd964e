"""Reliability against cycles, by Monte Carlo through a surrogate of life."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from twin.common.arrays import Floats
from twin.surrogates.base import CONFIDENT, Surrogate
from twin.surrogates.study import Study

LEVELS = (0.999, 0.99, 0.95, 0.9, 0.5, 0.1)
_TESTED, _REPLICATES = 1000, 999


@dataclass(frozen=True)
class LognormalFit:
    """A lognormal fitted to sampled lives, with a Kolmogorov-Smirnov test of the fit."""

    median: float
    sigma: float
    distance: float
    """The largest difference between the fitted and the sampled distribution function."""
    p_value: float
    """The p-value for the first `tested` lives. With all of them, any real model would fail."""
    tested: int


@dataclass(frozen=True)
class ReliabilityResult:
    """The result of a reliability study. `twin reliability --json` prints these fields."""

    samples: int
    outside_domain: float
    """The share of the samples at which the surrogate may be off by more than the tolerance."""
    curve: list[dict[str, float]]
    lognormal: LognormalFit
    cycles: float
    reliability: float
    sensitivities: list[dict[str, Any]]
    """The effect of each input on the probability of failure by `cycles`, the largest first.

    It is the change for each standard deviation that the input's mean rises. A positive value means
    less reliable.
    """
    truncations: list[dict[str, Any]]


def assess_reliability(
    study: Study,
    surrogate: Surrogate,
    *,
    samples: int,
    cycles: float | None = None,
    truncate: float | None = None,
    seed: int = 0,
) -> ReliabilityResult:
    """Sample the study's inputs, and return the reliability that the surrogate predicts.

    The reliability and the sensitivities are for a life of `cycles`. By default that is the life
    which nine parts in ten reach.

    With `truncate`, the study is repeated with the inputs limited to that central share of their
    distributions: first all of them, then one at a time. Every case uses the same random numbers.
    """
    names, rng = list(study.inputs), np.random.default_rng(seed)
    scores = rng.standard_normal((samples, len(names)))
    points = study.points_at(scores)
    logs = surrogate.predict(points)
    limit = np.quantile(logs, 0.1) if cycles is None else np.log(cycles)
    fails = logs <= limit
    # Subtracting the indicator's mean keeps the expectation and reduces the noise.
    slopes = (fails - fails.mean()) @ scores / samples

    truncations: list[dict[str, Any]] = []
    if truncate is not None:
        held = special.ndtri(0.5 + truncate * (special.ndtr(scores) - 0.5))
        for chosen in [names, *([name] for name in names if len(names) > 1)]:
            lives = surrogate.predict(
                study.points_at(np.where(np.isin(names, chosen), held, scores))
            )
            truncations.append(
                {
                    "inputs": chosen,
                    "reliability": float(np.mean(lives > limit)),
                    "cycles_at_99_percent": float(np.exp(np.quantile(lives, 0.01))),
                }
            )

    lives_at_levels = np.exp(np.quantile(logs, 1 - np.array(LEVELS))).tolist()
    return ReliabilityResult(
        samples=samples,
        outside_domain=float(
            np.mean(surrogate.confidence(points, np.log1p(study.tolerance)) < CONFIDENT)
        ),
        curve=[
            {"cycles": n, "reliability": r} for n, r in zip(lives_at_levels, LEVELS, strict=True)
        ],
        lognormal=judge_lognormal(logs, rng),
        cycles=float(np.exp(limit)) if cycles is None else cycles,
        reliability=float(1 - fails.mean()),
        sensitivities=[
            {"input": names[at], "sensitivity": float(slopes[at])}
            for at in np.argsort(-np.abs(slopes))
        ],
        truncations=truncations,
    )


def judge_lognormal(logs: Floats, rng: np.random.Generator) -> LognormalFit:
    """Fit a lognormal to the logarithms of some lives, and test the fit.

    The p-value is simulated, as in the Lilliefors test, because the usual one is not valid for
    fitted parameters.
    """
    tested = logs[:_TESTED]
    as_far = _distance(rng.standard_normal((_REPLICATES, len(tested)))) >= _distance(tested)
    return LognormalFit(
        median=float(np.exp(logs.mean())),
        sigma=float(logs.std(ddof=1)),
        distance=float(_distance(logs)),
        p_value=float((1 + as_far.sum()) / (1 + _REPLICATES)),
        tested=len(tested),
    )


def _distance(samples: Floats) -> Floats:
    """Return the Kolmogorov-Smirnov distance of each row from the normal fitted to it."""
    count = samples.shape[-1]
    centred = np.sort(samples) - samples.mean(axis=-1, keepdims=True)
    fitted = special.ndtr(centred / (centred.std(axis=-1, ddof=1, keepdims=True) + 1e-300))
    distance: Floats = np.abs(fitted - (np.arange(count) + 0.5) / count).max(axis=-1) + 0.5 / count
    return distance
