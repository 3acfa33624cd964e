import numpy as np
import pytest

from twin.life import GammaWear, Lognormal, Weibull
from twin.life.families import Endless
from twin.policies import minimal_repair


def test_the_known_optimum_on_a_rolling_horizon():
    plan = minimal_repair(Weibull(2.5, 40), 150, 250, repair_cost=20, age=60)
    assert (plan.time, plan.cost_rate) == pytest.approx((10.4794, 2.262865), rel=1e-5)


def test_barlow_and_hunters_optimum_even_after_thousands_of_repairs():
    shapes, costs = np.array([1.2, 2, 6]), np.array([[0.01], [1], [5000]])
    plan = minimal_repair(Weibull(shapes, 40), costs, failure_cost=1)
    assert plan.time == pytest.approx(40 * (costs / (shapes - 1)) ** (1 / shapes), rel=1e-4)


def test_the_cost_rate_is_that_of_simulated_repairs():
    plan, rng = minimal_repair(Weibull(2, 40), 100, 30, repair_cost=5), np.random.default_rng(0)
    ages, failures = np.zeros(50_000), 0
    while len(ages):
        ages = 40 * np.sqrt((ages / 40) ** 2 + rng.exponential(size=len(ages)))
        ages = ages[ages < plan.time]
        failures += len(ages)
    assert plan.cost_rate == pytest.approx((100 + 35 * failures / 50_000) / plan.time, rel=0.005)


@pytest.mark.parametrize("life", [Weibull(1, 40), Weibull(0.7, 40), Endless()])
def test_a_part_that_does_not_wear_is_repaired_for_ever(life):
    assert minimal_repair(life, 100, 30).time == np.inf


def test_a_lognormals_far_tail_does_not_hide_its_optimum():
    assert 45 < minimal_repair(Lognormal(100, 0.3), 150, 1000).time < 65
    assert minimal_repair(Lognormal(100, 0.6), 150, 600).time == pytest.approx(49.3, abs=0.1)


def test_a_life_whose_survival_underflows_still_gets_a_plan():
    plan = minimal_repair(GammaWear(shape=1, scale=0.1, limit=10).life(), 100, 30)
    assert 90 < plan.time < 150


def test_an_empty_fleet_has_an_empty_plan():
    assert minimal_repair(Weibull([], 40), 100, 30).time.shape == (0,)
