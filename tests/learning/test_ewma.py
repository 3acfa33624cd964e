import numpy as np
import pandas as pd
import pytest
from scipy import stats

from connectors.samples import Samples
from tests.fleets import turbofans
from twin.learning.ewma import AlarmRegression, EwmaChart
from twin.learning.ewma_fitting import EwmaDesign, train_ewma
from twin.learning.histories import History
from twin.learning.training_set import TrainingSet, TrainingSetOptions

# Lee and Shin's 50 machines: the age at the alarm, and the failure time that they predict from it.
ALARMS = """
210 164 225 221 397 120 147 277 321 231 153 330 171 130 101 85 367 227 140 120 42 117 141 134 87 178
73 133 137 146 114 163 113 149 121 167 149 119 75 97 203 171 86 219 158 84 244 221 191 99
"""
FAILURES = """
262 212 279 274 468 163 193 336 384 285 200 394 219 174 142 125 435 281 185 163 78 160 186 179 127
227 112 178 182 192 157 211 156 195 164 215 195 162 114 138 255 219 126 272 205 124 300 274 241 140
"""


def test_the_published_line_gives_the_published_failure_times():
    alarms, failures = (np.array(each.split(), float) for each in (ALARMS, FAILURES))
    fitted = AlarmRegression.fit(alarms, failures, resolution=1)
    assert (fitted.intercept, fitted.slope) == pytest.approx((31.468, 1.099), rel=0.005)
    published = fitted.model_copy(update={"intercept": 31.468, "slope": 1.099})
    assert published.failure_age(alarms).round().tolist() == failures.tolist()


def test_the_forecast_is_the_prediction_interval_given_survival():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(2000):
        alarms = rng.uniform(50, 150, 7)
        failures = rng.normal(200 + alarms, 15)
        life = AlarmRegression.fit(alarms[1:], failures[1:], 1).life(alarms[0]).after(alarms[0])
        low, high = alarms[0] + life.quantile([0.05, 0.95])
        held.append(low <= failures[0] <= high)
    assert np.mean(held) == pytest.approx(0.9, abs=0.02)

    whole = AlarmRegression.fit(alarms, failures, 1).life(100.0)
    student = stats.t(5, whole._centre, whole._spread)
    assert whole.after(320).survival(10) == pytest.approx(student.sf(330) / student.sf(320))


def peer_departures(values, baseline):
    scores = (values - values[:baseline].mean(axis=0)) / values[:baseline].std(axis=0, ddof=1)
    frame = pd.DataFrame(np.vstack([0 * scores[0], scores[baseline:]]))
    averages = frame.ewm(alpha=0.2, adjust=False).mean().to_numpy()[1:]
    steps = np.arange(1, len(averages) + 1)[:, None]
    return np.abs(averages / np.sqrt(0.2 / 1.8 * (1 - 0.8 ** (2 * steps)))).max(axis=1)


def test_the_chart_agrees_with_pandas():
    values = np.random.default_rng(0).normal([5, -3], [1, 0.1], (200, 2))
    departures, _ = EwmaChart(np.ones((2, 2)), 0.2, 30, 1).update(np.arange(1.0, 201), values)
    assert departures == pytest.approx(np.r_[np.zeros(30), peer_departures(values, 30)])


def test_a_part_first_seen_late_is_measured_against_the_fleet():
    worn = np.random.default_rng(0).normal(4, 1, (60, 1))
    chart = EwmaChart(np.array([[0.0], [1.0]]), 0.2, baseline=30, period=1)
    assert chart.update(100 + np.arange(60.0), worn)[0][10:].min() > 6


def test_on_turbofans_the_chosen_limit_beats_the_textbook_three(public_data):
    histories, names = (
        turbofans(public_data, "train_FD001"),
        [f"column_{n}" for n in (9, 12, 13, 17, 20)],
    )
    five = [History(x.name, Samples({n: x.samples.signals[n] for n in names})) for x in histories]
    cohort = TrainingSet.of(five, TrainingSetOptions())
    textbook, fixed, chosen = (
        train_ewma(cohort, EwmaDesign(0.2, *pair))[0].card for pair in ((3, 30), (6, 50), ())
    )
    alarms = [51 + np.argmax(peer_departures(each.values(names), 50) > 6) for each in five]
    line = stats.linregress(alarms, [len(each.samples) for each in five])
    ours = fixed.regression.intercept, fixed.regression.slope, fixed.metrics["r2"]
    assert ours == pytest.approx((line.intercept, line.slope, line.rvalue**2))
    assert chosen.metrics["crps"] < textbook.metrics["crps"]
    assert 0.85 <= chosen.metrics["coverage"] <= 0.95
