import math

import numpy as np
import pytest

from twin.common.errors import ImpossibleError
from twin.life import Lognormal, Shocks
from twin.policies import SparesTerms, plan_spares
from twin.policies.spares import RenewalCycle

LIFE = Lognormal(math.exp(8.72), 0.18)
COSTS = {"shelf_cost": 6, "downtime_cost": 12, "work_time": 2, "fixed_cost": 5, "damage_cost": 10}
SHOCKS = Shocks(rate=0.002, mean=100, deviation=10, limit=112)


def terms(**changes):
    return SparesTerms(**{"lead_time": 22, "threshold": (0.48, 0.48), **COSTS} | changes)


def test_the_known_order_time_of_least_cost_rate():
    plan = plan_spares(LIFE, terms(objective="cost-rate"))
    assert (plan.order_age, plan.cost_rate) == pytest.approx((2727.333, 1.100261), rel=1e-4)
    later = RenewalCycle(LIFE, terms(), None, 0.48).ordering_at(2838)
    assert later.cost_rate == pytest.approx(1.125294, rel=1e-4)


def simulated_cycles(plan, shape, work_time, interval=None):
    """The time in service, the time down and the time on the shelf."""
    rng, shocks = np.random.default_rng(0), np.full(shape, np.inf)
    if interval:
        fatal = -math.expm1(-SHOCKS.rate * interval) * np.mean(rng.normal(100, 10, 10**6) > 112)
        shocks = interval * (rng.geometric(fatal, shape) - rng.random(shape))
    up = np.minimum(plan.threshold * rng.lognormal(8.72, 0.18, shape), shocks)
    late = plan.order_age + 22 - up
    return up, np.maximum(late, 0) + rng.exponential(work_time, shape), np.maximum(-late, 0)


def test_the_long_run_agrees_with_simulation_under_shocks():
    plan = plan_spares(LIFE, terms(inspection_interval=50), SHOCKS)
    up, down, shelf = (each.mean() for each in simulated_cycles(plan, 10**6, 2, interval=50))
    assert plan.availability == pytest.approx(up / (up + down), rel=0.002)
    assert plan.cost_rate == pytest.approx((6 * shelf + 12 * down + 9.8) / (up + down), rel=0.01)
    assert plan.shock_limit == 112
    assert "The shock limit is at its bound" in plan.notes[0]


def test_a_finite_period_agrees_with_simulation_and_inflation_with_its_mean():
    plan = plan_spares(LIFE, terms(period=8000, work_time=900))
    up, down, _ = simulated_cycles(plan, (100_000, 8), 900)
    starts = np.cumsum(up + down, axis=1) - up - down
    assert plan.availability == pytest.approx(
        np.clip(8000 - starts, 0, up).sum(1).mean() / 8000, 1e-3
    )

    inflated = plan_spares(LIFE, terms(period=8000, work_time=900, inflation=1e-5))
    factor = np.mean(1.00001 ** np.arange(8000))
    assert inflated.cost_rate == pytest.approx(factor * plan.cost_rate, rel=1e-4)


def test_availability_per_cost_falls_on_every_side_of_the_plan():
    wide = terms(threshold=(0.05, 0.9), fixed_cost=800)
    plan = plan_spares(LIFE, wide, SHOCKS)
    assert 0.05 < plan.threshold < 0.9
    for threshold, age in (0.95, 1), (1.05, 1), (1, 0.95), (1, 1.05):
        other = RenewalCycle(LIFE, wide, SHOCKS, threshold * plan.threshold).ordering_at(
            age * plan.order_age
        )
        assert other.availability_per_cost < plan.availability_per_cost
    stricter = plan_spares(LIFE, wide, SHOCKS.model_copy(update={"limit": 110}))
    assert stricter.availability_per_cost < plan.availability_per_cost


def test_bounds_are_kept_and_named():
    plan = plan_spares(LIFE, terms(threshold=(0.2, 0.48), fixed_cost=1e5, latest_order=2000))
    assert (plan.threshold, plan.order_age, len(plan.notes)) == (0.48, 2000, 2)
    assert "goes out with the new part" in plan_spares(LIFE, terms(lead_time=1e4)).notes[0]
    with pytest.raises(ImpossibleError, match="no order ever pays"):
        plan_spares(LIFE, terms(objective="cost-rate", fixed_cost=1e6))
