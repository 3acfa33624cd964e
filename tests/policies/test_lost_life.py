"""Against the tables of the cutting-tool study."""

import numpy as np
import pytest
from scipy import integrate, stats

from twin.life import Lognormal, Weibull
from twin.life.families import Endless
from twin.policies import lost_life
from twin.policies.unused_life import LostLife

SCALES, SHAPES = np.array(
    [
        [5.38, 2.4, 2.95, 1.39, 0.66, 0.46, 0.72, 0.02, 2.7, 3.29, 3.33, 1.48, 0.11, 0.03],
        [3.96, 3.98, 3.98, 3.97, 3.95, 3.93, 3.96, 1.65, 3.98, 3.98, 3.98, 3.97, 3.5, 1.97],
    ]
)
MEANS = [4.87, 2.17, 2.67, 1.26, 0.6, 0.41, 0.65, 0.02, 2.45, 2.98, 3.02, 1.34, 0.1, 0.02]
VARIANCES = [1.9, 0.37, 0.57, 0.13, 0.03, 0.01, 0.03, 0, 0.48, 0.71, 0.73, 0.14, 0, 0]
TIMES = [4.08, 1.36, 1.65, 0.41, 0.17, 0.15, 0.17, 0, 1.72, 2.04, 2.04, 0.63, 0.01, 0]
TOOL = Weibull(shape=3.96, scale=5.38)
# The least cost, with one figure at 80%, 90%, 110% and 120% of its value.
SENSITIVITIES = {
    "preventive hours": [994.57, 1001.71, 1016, 1023.52],
    "product_loss": [993.69, 1001.28, 1016.38, 1023.9],
    "labour_rate": [1005.73, 1007.28, 1010.42, 1011.99],
    "preventive fixed": [885.64, 947.25, 1070.46, 1132.06],
    "part_cost": [975.52, 994.91, 1020, 1026.06],
    "corrective hours": [1004.87, 1006.89, 1010.85, 1012.76],
    "corrective fixed": [965.61, 990.01, 1024.54, 1038.05],
}


def policy(name="", factor=1.0):
    def value(key, usual):
        return usual * (factor if key == name else 1)

    def stoppage(kind):
        rates = {
            "product_loss": value("product_loss", 60),
            "labour_rate": value("labour_rate", 100),
        }
        own = {"hours": value(f"{kind} hours", 0.6), "fixed": value(f"{kind} fixed", 3000)}
        return {"production_rate": 8, **rates, **own}

    costs = {f"{kind}_cost": stoppage(kind) for kind in ("preventive", "corrective")}
    return LostLife(**costs, part_cost=value("part_cost", 3000), new_life=3.9)


def test_the_published_lives_and_times_of_fourteen_tools():
    tools = Weibull(SHAPES, SCALES)
    assert tools.mean == pytest.approx(MEANS, abs=0.01)
    squares = integrate.quad_vec(lambda time: 2 * time * tools.survival(time), 0, 20)[0]
    assert squares - tools.mean**2 == pytest.approx(VARIANCES, abs=0.01)
    assert policy().plan(tools, age=0).time == pytest.approx(TIMES, abs=0.25)


def test_the_published_cost_and_its_sensitivities():
    assert policy().plan(TOOL, 0).cost_rate == pytest.approx(1008.86, rel=0.003)
    times = []
    for name, published in SENSITIVITIES.items():
        plans = [policy(name, factor).plan(TOOL, 0) for factor in (0.8, 0.9, 1.1, 1.2)]
        assert [each.cost_rate for each in plans] == pytest.approx(published, rel=0.003), name
        times += [each.time for each in plans]
    assert (min(times), max(times)) == pytest.approx((3.59, 4.86), abs=0.03)


@pytest.mark.parametrize("corrective_cost", [1, 30, 300, 1e5])
def test_no_time_is_cheaper_on_simulated_lives(corrective_cost):
    lives = stats.lognorm(0.4, scale=10).ppf(np.random.default_rng(0).random(400_000))
    times = np.linspace(0, lives.mean(), 2001)
    failed = np.searchsorted(np.sort(lives), times) / len(lives)
    costs = (corrective_cost * failed + 20 + 50 / 12 * (lives.mean() - times)) / lives.mean()
    plan = lost_life(Lognormal(10, 0.4), 20, corrective_cost, part_cost=50, new_life=12)
    assert plan.cost_rate == pytest.approx(costs.min(), rel=0.02)
    assert plan.time <= Lognormal(10, 0.4).mean


def test_a_part_that_nothing_wears_is_never_replaced():
    assert policy().plan(Endless(), 5).time == np.inf


@pytest.mark.parametrize(("life", "costs"), [(Endless(), [10, 20]), (Weibull([], 40), [])])
def test_a_fleet_that_is_never_replaced_keeps_its_shape(life, costs):
    plan = lost_life(life, costs, 30, part_cost=50, new_life=12)
    assert np.shape(plan.time) == np.shape(plan.cost_rate) == (len(costs),)
