"""Against Lee and Shin's five stages of ten machines, at a preventive cost of 10."""

import numpy as np
import pytest

from twin.common.errors import ImpossibleError
from twin.life import Weibull
from twin.policies import age_replacement, plan_line

STAGES = {
    "1": [262, 163, 200, 125, 78, 227, 157, 215, 255, 124],
    "2": [212, 193, 394, 435, 160, 112, 211, 195, 219, 300],
    "3": [279, 336, 219, 281, 186, 178, 156, 162, 126, 274],
    "4": [274, 384, 174, 185, 179, 182, 195, 114, 272, 241],
    "5": [468, 285, 142, 163, 127, 192, 164, 138, 205, 140],
}
FITS = [
    [3.592, 201.111, 181.201],
    [2.673, 274.288, 243.837],
    [3.717, 243.973, 220.23],
    [3.203, 245.428, 219.829],
    [2.173, 229.753, 203.47],
]
RATIOS = [2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 30]
FIRST = "11111155555"
AGES = [156.06, 127.92, 114.07, 105.15, 98.77, 93.89, 87.94, 82.64, 78.23, 55.24, 45.4]
HAZARDS = np.array([926, 553, 411, 333, 283, 248, 307, 285, 267, 178, 141]) / 1e5
POOLED_AGES = [204.38, 154.41, 131.53, 117.56, 107.79, 100.45, 94.6, 89.9, 85.9, 64.45, 54.82]
POOLED_HAZARDS = np.array([1862, 900, 594, 444, 355, 295, 334, 315, 298, 213, 176]) / 1e5
PERCENT_MORE = [101.21, 62.88, 44.65, 33.53, 25.42, 19.13, 8.94, 10.38, 11.6, 19.83, 24.75]
PLANS = [plan_line(STAGES, 10, 10 * ratio) for ratio in RATIOS]


def test_the_published_weibull_of_each_stage():
    lives = (PLANS[0].stages[name].life for name in STAGES)
    fits = [[each.shape, each.scale, each.mean] for each in lives]
    assert np.array(fits) == pytest.approx(np.array(FITS), abs=0.002)


def test_the_published_stage_to_serve_first_and_the_price_of_pooling():
    firsts = [plan.stages[plan.first] for plan in PLANS]
    hazards = np.array([each.hazard(each.age) for each in firsts])
    assert "".join(plan.first for plan in PLANS) == FIRST
    assert [each.age for each in firsts] == pytest.approx(AGES, abs=0.06)
    assert hazards == pytest.approx(HAZARDS, abs=1e-5)

    # The study's pooled Weibull is not quite the fit to its own table, so its figures need its own.
    ages = age_replacement(Weibull(2.621, 237.936), 10, 10 * np.array(RATIOS)).time
    pooled = np.array([each.hazard(age) for each, age in zip(firsts, ages, strict=True)])
    assert ages == pytest.approx(POOLED_AGES, abs=0.1)
    assert pooled == pytest.approx(POOLED_HAZARDS, abs=3e-5)
    assert 100 * (pooled / hazards - 1) == pytest.approx(PERCENT_MORE, abs=0.25)
    assert [plan.pooled.age for plan in PLANS] == pytest.approx(POOLED_AGES, rel=0.05)


def test_a_forecast_counts_with_its_whole_spread():
    life = plan_line({"only": [(0.0, Weibull(3, 200))]}, 10, 50).stages["only"].life
    assert (life.shape, life.scale) == pytest.approx((3, 200), rel=0.03)


def test_a_stage_that_cannot_be_fitted_is_named():
    with pytest.raises(ImpossibleError, match="the stage weld: a Weibull cannot be fitted"):
        plan_line({"cut": [100, 150], "weld": [120, 120]}, 10, 50)
