"""Fitting an S-N curve and its scatter to the results of fatigue tests."""

from typing import NamedTuple

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError
from twin.life.estimates import Estimate, maximise
from twin.life.field import FieldLives


class CurveFit(NamedTuple):
    """The parameters of a fitted Basquin curve, each with its confidence interval."""

    coefficient: Estimate
    exponent: Estimate
    scatter: Estimate
    """The standard deviation of ln(life). That of ln(damage at failure) is the same."""


def fit_basquin(amplitudes: Floats, lives: FieldLives, confidence: float = 0.95) -> CurveFit:
    """Fit the median Basquin curve by maximum likelihood, assuming lognormal lives.

    `amplitudes` holds the stress amplitude of each entry of `lives`, which are in cycles. A run-out
    (a test that was stopped before failure) counts as a life longer than its cycles.
    """
    lack = "it takes three failures at least, at two different stresses, and not all on one line"
    failures = lives.counts @ lives.failed
    if failures < 3 or not np.ptp(amplitudes[lives.failed]):
        raise ImpossibleError(f"no fit can be made: {lack}")
    centre = np.log(amplitudes).mean()
    levels, logs = np.log(amplitudes) - centre, np.log(lives.times)
    slope, middle = np.polyfit(levels[lives.failed], logs[lives.failed], 1)
    spread = max(np.std((logs - middle - slope * levels)[lives.failed]), 1e-4)
    best = maximise(
        lambda x: lives.log_likelihood("lognormal", x[0] + x[1] * levels, np.exp(x[2])),
        np.array([middle, slope, np.log(spread)]),
        np.array([spread, spread / levels.std(), 1.0]),
        lack,
    )
    if best.estimate(lambda x: x[1], confidence, np.asarray).high >= 0:
        raise ImpossibleError(
            "no fit can be made: the lives do not clearly fall as the stress rises"
        )
    unbiased = np.log(failures / (failures - 2)) / 2
    return CurveFit(
        best.estimate(lambda x: centre - (x[0] + np.log(2)) / x[1], confidence),
        best.estimate(lambda x: x[1], confidence, np.reciprocal),
        best.estimate(lambda x: x[2] + unbiased, confidence),
    )
