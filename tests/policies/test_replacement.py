import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from relife.lifetime_models import Weibull as RelifeWeibull
from relife.policies import AgeReplacementPolicy
from scipy import integrate, stats

from twin.life import Lognormal, Weibull, series
from twin.life.families import Endless
from twin.policies import age_replacement
from twin.policies.search import cheapest

# Lee and Shin's five-stage line: each stage's Weibull, and their table 6, which gives the optimal
# ages and cost rates by the ratio of failure cost to a preventive cost of 10.
STAGES = Weibull(
    shape=[3.592107, 2.672589, 3.716684, 3.203202, 2.172641],
    scale=[201.1107, 274.288, 243.973, 245.4277, 229.7525],
)
TABLE_6 = {
    2: ([156.06, 233.28, 188.43, 195.06, 227.46], [0.09, 0.07, 0.08, 0.08, 0.09]),
    3: ([127.92, 177.23, 155.53, 155.79, 160.14], [0.11, 0.09, 0.09, 0.1, 0.12]),
    4: ([114.07, 151.5, 139.23, 136.89, 131.51], [0.12, 0.11, 0.1, 0.11, 0.15]),
    5: ([105.15, 135.72, 128.78, 124.91, 114.57], [0.13, 0.12, 0.11, 0.12, 0.17]),
    6: ([98.77, 124.7, 121.18, 116.45, 103.08], [0.14, 0.13, 0.11, 0.13, 0.18]),
    7: ([93.89, 116.32, 115.33, 109.91, 94.54], [0.15, 0.14, 0.12, 0.13, 0.2]),
    8: ([89.91, 109.74, 110.65, 104.69, 87.94], [0.16, 0.15, 0.12, 0.14, 0.21]),
    9: ([86.6, 104.32, 106.7, 100.42, 82.64], [0.16, 0.15, 0.13, 0.15, 0.23]),
    10: ([83.77, 99.8, 103.34, 96.74, 78.23], [0.17, 0.16, 0.13, 0.15, 0.24]),
    20: ([67.99, 75.3, 84.48, 76.52, 55.24], [0.2, 0.21, 0.16, 0.19, 0.34]),
    30: ([60.46, 64.29, 75.41, 67.04, 45.4], [0.23, 0.25, 0.18, 0.22, 0.41]),
}


def dense_cost_rates(survival, times, preventive, failure, age):
    alive = survival(times)
    service = age + integrate.cumulative_simpson(alive, x=times, initial=0)
    return (preventive * alive + failure * (1 - alive)) / np.maximum(service, 1e-300)


@pytest.mark.parametrize("ratio", TABLE_6)
def test_the_published_optima_of_a_five_stage_line(ratio):
    ages, cost_rates = TABLE_6[ratio]
    plan = age_replacement(STAGES, preventive_cost=10, failure_cost=10 * ratio)
    assert plan.time == pytest.approx(ages, abs=0.06)
    assert plan.cost_rate == pytest.approx(cost_rates, abs=0.0051)


@pytest.mark.parametrize(
    ("life", "age", "costs", "time", "cost_rate"),
    [
        (Weibull(shape=2.5, scale=40), 60, (150, 250), 19.34719, 2.102407),
        (Weibull(shape=4, scale=10), 24, (150, 250), 5.127375, 5.391942),
        (Weibull(shape=2, scale=100), 50, (100, 1000), 10.09396, 1.816912),
        (Lognormal(median=np.exp(2.302585), sigma=0.2), 22, (150, 250), 6.894399, 5.30319),
        (Lognormal(median=np.exp(3.912023), sigma=0.5), 100, (100, 1000), 11.7147, 0.9100787),
    ],
)
def test_known_optima_on_a_rolling_horizon(life, age, costs, time, cost_rate):
    plan = age_replacement(life, *costs, age=age)
    assert (plan.time, plan.cost_rate) == pytest.approx((time, cost_rate), rel=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 0.5, 200, 2e7])
def test_the_optimum_scales_with_the_life(scale):
    assert age_replacement(Weibull(3.592, scale), 10, 50).time / scale == pytest.approx(0.523, 1e-3)


@pytest.mark.parametrize("shape", [0.3, 0.5, 0.99, 1])
@pytest.mark.parametrize("failure_cost", [11, 50, 1e4])
def test_a_part_that_does_not_wear_out_is_never_replaced(shape, failure_cost):
    plan = age_replacement(Weibull(shape, 40), 10, failure_cost)
    assert plan.time == np.inf
    assert plan.cost_rate == pytest.approx(failure_cost / stats.weibull_min.mean(shape, scale=40))


@pytest.mark.parametrize("failure_cost", [5, 10])
def test_a_cheap_failure_is_waited_for(failure_cost):
    assert age_replacement(Weibull(4, 40), 10, failure_cost, age=500).time == np.inf


def test_an_endless_life_costs_nothing():
    plan = age_replacement(Endless(), 10, 50, age=7)
    assert (plan.time, plan.cost_rate) == (np.inf, 0)


def test_an_old_part_with_a_high_hazard_goes_at_once():
    plan = age_replacement(Weibull(1, 10), 10, 50, age=100)
    assert (plan.time, plan.cost_rate) == (0, 0.1)


def test_agrees_with_relife():
    peer = AgeReplacementPolicy(RelifeWeibull(shape=2.7, rate=1 / 40))
    optimum = peer.compute_optimal_ar(cp=10, cf=70)
    assert age_replacement(Weibull(2.7, 40), 10, 70).time == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(("failure_cost", "region"), [(40, (80, 100)), (400, (1, 20))])
def test_the_best_of_several_local_optima_wins(failure_cost, region):
    early, late = stats.lognorm(1.5, scale=150), stats.lognorm(0.03, scale=100)
    times = np.linspace(0, 130, 130_001)
    rates = dense_cost_rates(lambda t: early.sf(t) * late.sf(t), times, 10, failure_cost, 8)
    plan = age_replacement(series(Lognormal(150, 1.5), Lognormal(100, 0.03)), 10, failure_cost, 8)
    assert region[0] < plan.time < region[1]
    assert plan.time == pytest.approx(times[rates.argmin()], abs=2e-3)
    assert plan.cost_rate == pytest.approx(rates.min(), rel=1e-6)


@given(st.floats(0.8, 12), st.floats(1.05, 1000), st.floats(0, 300))
def test_no_time_is_cheaper_than_the_plan(shape, ratio, age):
    peer = stats.weibull_min(shape, scale=40)
    times = np.append(0, np.geomspace(1e-9, peer.isf(1e-12), 20_000))
    rates = dense_cost_rates(peer.sf, times, 1, ratio, age)
    plan = age_replacement(Weibull(shape, 40), 1, ratio, age)
    assert plan.cost_rate == pytest.approx(rates.min(), rel=1e-5)
    assert np.interp(plan.time, times, rates) == pytest.approx(rates.min(), rel=1e-5)


def test_a_fleet_is_planned_as_each_of_its_members():
    shapes, ages, costs = np.array([0.9, 2, 5]), np.array([[0], [60]]), np.array([30, 50, 900])
    fleet = age_replacement(Weibull(shapes, 40), 10, costs, ages)
    for row, column in np.ndindex(2, 3):
        alone = age_replacement(Weibull(shapes[column], 40), 10, costs[column], ages[row, 0])
        assert fleet.time[row, column] == pytest.approx(alone.time)
        assert fleet.cost_rate[row, column] == pytest.approx(alone.cost_rate)


def test_a_bad_cost_is_named():
    with pytest.raises(ValueError, match="failure_cost must be finite and positive"):
        age_replacement(Weibull(2, 40), 10, np.nan)


@given(st.floats(1.001, 60), st.floats(1e-3, 1e7), st.floats(1.001, 1e7), st.floats(0, 3))
def test_the_weibulls_own_iteration_agrees_with_the_search_of_any_life(shape, scale, ratio, age):
    life = Weibull(shape, scale)
    own, searched = (age_replacement(each, 1, ratio, age * scale) for each in (life, life.after(0)))
    assert own.cost_rate == pytest.approx(searched.cost_rate, rel=1e-4)
    if 0 < own.time < life.quantile(0.999) and 0 < searched.time < np.inf:
        assert own.time == pytest.approx(searched.time, rel=1e-2, abs=1e-4 * scale)


def test_costs_for_a_fleet_that_was_not_declared_are_refused():
    with pytest.raises(ValueError, match="the costs have shape"):
        cheapest(Weibull([2], 40), lambda outlook: outlook.time * [1, 2, 3], fleet=())
