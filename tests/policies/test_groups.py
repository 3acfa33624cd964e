import math

import numpy as np
import pytest
from scipy import integrate

from twin.common.errors import ImpossibleError
from twin.life import GammaWear, Shocks, Weibull
from twin.policies import GroupTerms, Unit, plan_group
from twin.policies.groups.planning import GroupSimulator

# Huang's switchgear, in periods of 50 h, for groups of two to six. A row has its tolerance first.
BREAKER = Unit(GammaWear(shape=1 / 12, scale=1 / 6, limit=15), part_cost=20)
COSTS = {"setup_cost": 20, "shutdown_cost": 10, "inspection_cost": 10, "downtime_cost": 200}
THRESHOLDS = {"visit": [10, 9.5, 8, 7.5, 7.5], "unit": [10, 8.5, 8.5, 8, 8]}
INTERVALS = {("unit", "opportunistic"): [10, 9, 9, 8, 8]}
PUBLISHED = {
    ("visit", "corrective"): {
        "wear": (0.03, [9.92, 11.16, 12, 12.45, 12.86]),
        "visits": (0.02, [1826, 2731, 3616, 4503, 5367]),
        "maintenance": (0.02, [0.091, 0.137, 0.181, 0.225, 0.269]),
    },
    ("visit", "opportunistic"): {
        "wear": (0.03, [7.72, 7.86, 7.78, 7.82, 7.84]),
        "visits": (0.02, [996, 1044, 1026, 1044, 1052]),
        "maintenance": (0.02, [0.069, 0.092, 0.113, 0.136, 0.158]),
        "total": (0.04, [2.052, 2.13, 2.178, 2.228, 2.24]),
        "maintenance unshared": (0.02, [0.088, 0.131, 0.174, 0.219, 0.263]),
        "total unshared": (0.04, [2.071, 2.169, 2.24, 2.312, 2.345]),
        "total in 5,000": (0.04, [10261, 10649, 10771, 11141, 11202]),
    },
    ("unit", "corrective"): {
        "visits": (0.02, [1828, 2736, 3634, 4525, 5367]),
        "maintenance": (0.02, [0.092, 0.138, 0.183, 0.23, 0.272]),
    },
    ("unit", "opportunistic"): {
        "visits": (0.02, [994, 1010, 1038, 1048, 1060]),
        "maintenance": (0.02, [0.078, 0.111, 0.144, 0.178, 0.21]),
        "total": (0.04, [2.066, 2.157, 2.231, 2.284, 2.313]),
        "maintenance unshared": (0.02, [0.097, 0.151, 0.205, 0.261, 0.315]),
        "total unshared": (0.04, [2.085, 2.197, 2.292, 2.368, 2.418]),
        "total in 5,000": (0.04, [10332, 10784, 11155, 11421, 11564]),
    },
}


@pytest.mark.parametrize(("shutdown", "policy"), PUBLISHED)
@pytest.mark.parametrize("members", range(2, 7))
def test_the_published_switchgear_groups(shutdown, policy, members):
    at, terms = members - 2, GroupTerms(**COSTS, shutdown_per=shutdown)
    interval = INTERVALS.get((shutdown, policy), [10] * 5)[at]
    group = GroupSimulator([BREAKER] * members, terms)
    joint, unshared, corrective = group.judge(interval, THRESHOLDS[shutdown][at] / 15, lives=18_000)
    outcome = corrective if policy == "corrective" else joint
    ours = {
        "wear": 15 * outcome.mean_wear,
        "visits": 1e6 * outcome.visit_rate,
        "maintenance": outcome.maintenance_rate,
        "total": outcome.cost_rate,
        "total in 5,000": 5000 * outcome.cost_rate,
        "maintenance unshared": unshared.maintenance_rate,
        "total unshared": unshared.cost_rate,
    }
    for name, (tolerance, published) in PUBLISHED[shutdown, policy].items():
        assert ours[name] == pytest.approx(published[at], rel=tolerance), name


def test_the_search_finds_the_published_policy_and_its_cost_rises_all_around():
    terms = GroupTerms(**COSTS)
    best = plan_group([BREAKER] * 3, terms, lives=3000).best
    assert 8 <= best.interval <= 12
    assert best.cost_rate == pytest.approx(2.13, rel=0.04)
    around = GroupSimulator([BREAKER] * 3, terms, seed=1).compare(
        best.interval / 2, np.array([1, 2, 4]), np.array([best.threshold, 1]), lives=3000
    )
    assert min(around, key=lambda each: each.cost_rate) is around[2]


@pytest.mark.parametrize("structure", ["series", "parallel", 2])
def test_downtime_from_shocks_follows_the_structure(structure):
    """Each is as new after every inspection, so the downtime is an integral of a binomial."""
    shocks = Shocks(rate=0.2, mean=10, deviation=1, limit=10)
    terms = GroupTerms(structure=structure, setup_cost=0, downtime_cost=1)
    units = [Unit(Weibull(5, 1e9), part_cost=0, shocks=shocks)] * 3

    def down(time):
        up = math.exp(-0.1 * time)
        return sum(math.comb(3, n) * up**n * (1 - up) ** (3 - n) for n in range(terms.needed(3)))

    outcome, *_ = GroupSimulator(units, terms).judge(interval=10, threshold=1, lives=100_000)
    assert outcome.cost_rate == pytest.approx(integrate.quad(down, 0, 10)[0] / 10, rel=0.02)


def test_unlike_members_with_any_life_are_renewed_at_their_own_rates():
    lives = Weibull(3, 100), BREAKER.wear
    group = GroupSimulator([Unit(life, part_cost=1) for life in lives], GroupTerms(setup_cost=0))
    corrective = group.judge(interval=2, threshold=0.5, lives=20_000)[2]
    expected = 1 / (lives[0].mean + 1) + 1 / (BREAKER.life.mean + 1)
    assert corrective.cost_rate == pytest.approx(expected, rel=0.01)


def test_a_fixed_interval_is_kept_and_an_impossible_structure_is_named():
    plan = plan_group([BREAKER] * 2, GroupTerms(**COSTS, intervals=(30, 30)), lives=200)
    assert plan.best.interval == 30
    with pytest.raises(ImpossibleError, match="needs 3 members, and there are 2"):
        plan_group([BREAKER] * 2, GroupTerms(**COSTS, structure=3))
