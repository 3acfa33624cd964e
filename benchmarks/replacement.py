"""The best replacement age of 1,000 assets with Weibull lives, beside ReLife."""

import warnings

import numpy as np
from relife import lifetime_models
from relife.policies import AgeReplacementPolicy

from benchmarks.timing import at_least, race
from twin.common.arrays import Floats
from twin.life import Weibull
from twin.policies import age_replacement

ASSETS, SHAPE = 1000, 2.7
"""ReLife plans a fleet in one call only if it has one shape. Otherwise it is far slower."""


def main() -> None:
    rng = np.random.default_rng(0)
    scales, failure_costs = rng.uniform(20, 60, ASSETS), rng.uniform(30, 100, ASSETS)
    preventive_costs = np.full(ASSETS, 10.0)

    def ours() -> Floats:
        plan = age_replacement(Weibull(SHAPE, scales), preventive_costs, failure_costs)
        return np.asarray(plan.time)

    def by_relife() -> Floats:
        unit = lifetime_models.Weibull(SHAPE, 1.0)
        scaled = lifetime_models.ParametricAcceleratedFailureTime(unit, coefficients=[1.0])
        policy = AgeReplacementPolicy(scaled.freeze(np.log(scales)))
        return np.ravel(policy.compute_optimal_ar(cp=preventive_costs, cf=failure_costs))

    def cost_rate(time: Floats) -> Floats:
        times = np.linspace(0, time, 2001)
        survival = np.exp(-((times / scales) ** SHAPE))
        cost = failure_costs - (failure_costs - preventive_costs) * survival[-1]
        return cost / np.trapezoid(survival, times, axis=0)

    warnings.simplefilter("ignore", RuntimeWarning)  # ReLife's, for what is counted here
    differ = ~np.isclose(ours(), by_relife(), rtol=1e-5)
    assert differ.mean() < 0.01
    assert not np.any((cost_rate(ours()) > cost_rate(np.abs(by_relife())))[differ])
    seconds = race({"ours": ours, "ReLife": by_relife}, rounds=15)
    ratio = at_least(seconds["ReLife"] / seconds["ours"], 10)
    print(f"{ratio} ReLife; {1000 * seconds['ours']:.2g} ms")
    print(f"answers that differ, each where ReLife's costs more: {differ.sum()}")
