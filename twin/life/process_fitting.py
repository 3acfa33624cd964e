"""Fitting wear processes and shock processes to measurements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError
from twin.life.estimates import Estimate, Maximum, maximise

_FEWEST_SHOCKS = 5
_FLAT = 0.005  # the share of steps that may show no rise


def wear_increments(paths: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, int]:
    """Return the increments of wear in some paths, each of which is a pair (ages, wear).

    The first result has two rows: lengths of time, and the wear added in each. The second is the
    stride. A gamma process cannot fall or stand still, so if noise or rounding makes it seem to,
    only every stride-th measurement is used.
    """
    paths = [(ages[np.isfinite(wear)], wear[np.isfinite(wear)]) for ages, wear in paths]
    stride, longest = 1, max(len(ages) for ages, _ in paths)
    while 8 * stride < longest:
        if np.mean(np.concatenate([np.diff(wear[::stride]) for _, wear in paths]) <= 0) < _FLAT:
            break
        stride *= 2
    found = []
    for ages, wear in ((ages[::stride], wear[::stride]) for ages, wear in paths):
        record = np.diff(np.maximum.accumulate(wear), prepend=-np.inf) > 0
        steps = np.diff([ages[record], wear[record]])
        found.append(steps[:, steps[0] > 0])
    return np.hstack(found), stride


def fit_wear(steps: Floats) -> Maximum:
    """Fit a gamma process to the increments from `wear_increments`, by maximum likelihood.

    The parameters are ln(shape) and ln(mean rate). The mean rate is shape times scale.
    """
    times, gains = steps
    lack = "it takes three rises of the wear at least, and not all at one rate"
    if len(times) < 3:
        raise ImpossibleError(f"no fit can be made: {lack}")
    rate = gains.sum() / times.sum()
    variance = np.sum((gains - rate * times) ** 2) / times.sum()

    def log_likelihood(logs: Floats) -> float:
        shapes, scale = np.exp(logs[0]) * times, np.exp(logs[1] - logs[0])
        return float(
            np.sum(
                shapes * np.log(gains / scale)
                - gains / scale
                - special.gammaln(shapes)
                - np.log(gains)
            )
        )

    if variance < 1e-10 * rate**2 * times.mean():
        raise ImpossibleError(f"no fit can be made: {lack}")
    return maximise(log_likelihood, np.log([rate**2 / variance, rate]), np.ones(2), lack)


def _shocks_in(ages: Floats, values: Floats, floor: float | None) -> tuple[Floats, Floats]:
    """Return the age and the size of each shock.

    A shock is the peak of a run of magnitudes above `floor`. Without a floor, every value other
    than zero is a shock.
    """
    ages, values = ages[np.isfinite(values)], np.abs(values[np.isfinite(values)])
    if floor is None:
        return ages[values != 0], values[values != 0]
    begins = np.flatnonzero(np.diff(values > floor, prepend=False) & (values > floor))
    return ages[begins], np.maximum.reduceat(values, begins)


class ShockFit(NamedTuple):
    """A fitted shock process, the shocks that were found, and tests of its two assumptions."""

    rate: Estimate
    mean: Estimate
    deviation: Estimate
    sizes: Floats
    pauses: Floats
    normal_sizes: float
    """The p-value of the Anderson-Darling test that the sizes are normal."""
    random_times: float
    """The p-value of the Anderson-Darling test that the pauses are exponential."""


def fit_shocks(
    paths: Sequence[tuple[Floats, Floats]], floor: float | None, confidence: float
) -> ShockFit:
    """Fit the rate of shocks and their normal sizes to paths of (ages, values).

    Each path counts as observed from its first row to its last.
    """
    records = [_shocks_in(*each, floor) for each in paths]
    watched = sum(ages[-1] - ages[0] for ages, _ in paths)
    # A shock in the first row marks the start of observation, so it does not count in the rate.
    met = sum(int(np.sum(at > ages[0])) for (at, _), (ages, _) in zip(records, paths, strict=True))
    sizes = np.concatenate([each for _, each in records])
    pauses = np.concatenate([np.diff(ages) for ages, _ in records])
    if len(pauses) + 1 < _FEWEST_SHOCKS or not (np.ptp(sizes) and pauses.any()):
        raise ImpossibleError(
            f"no fit can be made: it takes {_FEWEST_SHOCKS} shocks, of different times and sizes"
        )
    ends, count = np.array([1 - confidence, 1 + confidence]) / 2, len(sizes)
    mean, deviation = float(sizes.mean()), float(sizes.std(ddof=1))
    return ShockFit(
        Estimate(float(met / watched), *(stats.gamma.ppf(ends, met) / watched).tolist()),
        Estimate(mean, *stats.t.ppf(ends, count - 1, mean, deviation / count**0.5).tolist()),
        Estimate(
            deviation,
            *(deviation / np.sqrt(stats.chi2.isf(ends, count - 1) / (count - 1))).tolist(),
        ),
        sizes,
        pauses,
        _p_value(stats.norm, sizes[:2000], {}),
        _p_value(stats.expon, np.maximum(pauses[:2000], 1e-6 * pauses.mean()), {"loc": 0.0}),
    )


def _p_value(family: stats.rv_continuous, values: Floats, known: dict[str, float]) -> float:
    """Simulate the test's p-value, because the tables do not hold for fitted parameters."""
    rng = np.random.default_rng(0)
    test = stats.goodness_of_fit(
        family, values, known_params=known, n_mc_samples=999, random_state=rng
    )
    return float(test.pvalue)
