"""What is made of the networks' Weibulls."""

import numpy as np
import pytest
from scipy import integrate, stats

from twin.learning.calibration import Calibration
from twin.learning.metrics import LEVELS, forecast_metrics
from twin.learning.readings import ReadingSchedule
from twin.learning.wtte import EnsembleWeibull, WtteCard, WtteLife

CARD = WtteCard(
    signals=["x"],
    restless=[],
    schedule=ReadingSchedule(unit="cycle", period=1, interval=1),
    fleet=(4, 220),
    horizon=100,
    smooth=1,
)


def test_it_is_the_weibull_up_to_the_horizon_and_the_fleet_beyond():
    life = WtteLife(CARD, EnsembleWeibull(np.log(130.0), np.array(3.0)), age=40.0)
    own, fleet = stats.weibull_min(3, scale=130), stats.weibull_min(4, scale=220)
    assert life.survival([20, 100]) == pytest.approx(own.sf([20, 100]))
    assert life.survival(170) == pytest.approx(own.sf(100) * fleet.sf(210) / fleet.sf(140))
    assert life.failure_probability(life.quantile(LEVELS)) == pytest.approx(LEVELS)
    assert life.mean == pytest.approx(integrate.quad(life.survival, 0, 600)[0], rel=1e-3)


@pytest.mark.parametrize("log_scale", [-1.4, 10.6])
@pytest.mark.parametrize("shape", [0.3, 24.7])
@pytest.mark.parametrize("waited", [0, 50, 1e9])
def test_the_most_extreme_outputs_still_give_a_life(log_scale, shape, waited):
    life = WtteLife(CARD, EnsembleWeibull(np.array(log_scale), np.array(shape)), 1e6).after(waited)
    quantiles = life.quantile([0.05, 0.5, 0.95])
    assert 0 <= quantiles[0] <= quantiles[1] <= quantiles[2] < np.inf
    assert 0 < life.mean < np.inf


def test_members_that_disagree_are_as_wide_as_their_mixture():
    scales, shapes = np.array([60.0, 80, 110]), np.array([6.0, 6, 6])
    draws = np.log(scales * np.random.default_rng(0).weibull(shapes, (100_000, 3)))
    consensus = EnsembleWeibull.of(np.log(scales), shapes)
    assert np.pi / np.sqrt(6) / consensus.shape == pytest.approx(draws.std(), rel=0.01)


@pytest.mark.parametrize("stated_shape", [2.0, 3.0, 9.0])
def test_calibration_mends_a_wrong_width_from_censored_lives(stated_shape):
    rng = np.random.default_rng(0)
    medians = rng.uniform(20, 150, 40_000)
    lives = medians * (rng.exponential(size=medians.shape) / np.log(2)) ** (1 / 3)
    consensus = EnsembleWeibull(np.log(medians) - np.log(np.log(2)) / stated_shape, stated_shape)
    calibration = Calibration.fit(consensus.log_hazard(np.minimum(lives, 100)), lives < 100)
    chances = 1 - np.exp(-np.exp(calibration.apply(consensus.log_hazard(lives))))
    assert np.mean(chances[:, None] < [0.05, 0.5, 0.95], axis=0) == pytest.approx(
        [0.05, 0.5, 0.95], abs=0.01
    )


def test_the_metrics_agree_with_closed_forms_and_scipy():
    rng = np.random.default_rng(0)
    medians = rng.uniform(40, 200, 20_000)
    truths = rng.normal(medians, 8)
    metrics = forecast_metrics(medians[:, None] + 8 * stats.norm.ppf(LEVELS), truths)
    assert metrics["crps"] == pytest.approx(8 / np.sqrt(np.pi), rel=0.02)
    assert metrics["mae"] == pytest.approx(8 * np.sqrt(2 / np.pi), rel=0.02)
    assert (metrics["rmse"], metrics["error_spread"]) == pytest.approx((8, 8), rel=0.02)
    assert metrics["coverage"] == pytest.approx(0.9, abs=0.01)
    assert metrics["pearson"] == pytest.approx(stats.pearsonr(medians, truths)[0])
    assert metrics["spearman"] == pytest.approx(stats.spearmanr(medians, truths)[0])


def test_the_score_punishes_lateness_more_and_a_cap_holds_both_sides():
    def score(median, truth, cap=np.inf):
        return forecast_metrics(np.full((1, len(LEVELS)), median), np.array([truth]), cap)["score"]

    assert (score(37, 50), score(60, 50)) == pytest.approx((np.e - 1, np.e - 1))
    assert (score(300, 140, cap=125), score(1e6, 1)) == (0, None)
