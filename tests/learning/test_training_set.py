import numpy as np
import pytest

from connectors.samples import Samples
from tests.fleets import turbofans, worn_tools
from twin.common.errors import UserError
from twin.learning.histories import History
from twin.learning.readings import PeriodAverager, ReadingSchedule
from twin.learning.training_set import TrainingSet, TrainingSetOptions


def fleet(make, lengths=(60, 80, 100, 120, 140, 160)):
    rng = np.random.default_rng(0)
    return [History(str(n), Samples(make(np.arange(n) / n, rng))) for n in lengths]


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_six_published_regimes_of_fd002_are_found(public_data, missing):
    histories, rng = turbofans(public_data, "train_FD002")[:40], np.random.default_rng(0)
    for values in (x for each in histories for x in each.samples.signals.values()):
        values[rng.random(len(values)) < missing] = np.nan
    cohort = TrainingSet.of(histories, TrainingSetOptions())
    altitudes = cohort.scaling.centres[:, cohort.signals.index("column_3")]
    assert sorted(altitudes.round()) == [0, 10, 20, 25, 35, 42]


def test_a_regime_is_told_even_when_its_setting_is_missing():
    scaling = TrainingSet.of(worn_tools(6, seed=0), TrainingSetOptions()).scaling
    scaled, _ = scaling.apply(np.array([[0.16, 430, 1.6], [np.nan, 430, 1.6], [0.08, 255, 0.8]]))
    assert scaled[0, 3:].tolist() == scaled[1, 3:].tolist() != scaled[2, 3:].tolist()
    assert scaled[0, 1] == pytest.approx(scaled[2, 1], abs=0.2)


def test_a_step_before_failure_is_wear_and_no_regime():
    histories = fleet(lambda used, rng: {"x": rng.normal(50.0 * (used > 0.7))})
    assert TrainingSet.of(histories, TrainingSetOptions()).scaling.regimes == 1


def test_signals_that_tell_nothing_or_everything_are_left_out():
    def signals(used, rng):
        left = np.arange(len(used))[::-1].astype(float)
        useless = {"flat": 0 * used + 14.62, "dead": used * np.nan, "rul": np.minimum(left, 50)}
        return {
            "x": rng.normal(used),
            **useless,
            "share": 1 - left / len(left),
            "life": 0 * left + len(left),
        }

    cohort = TrainingSet.of(fleet(signals), TrainingSetOptions())
    assert (cohort.signals, cohort.restless) == (["x"], ["x"])
    assert cohort.left_out == {
        "flat": "does not change",
        "dead": "has no values",
        **dict.fromkeys(["rul", "share", "life"], "gives the answer away"),
    }


def test_one_wild_value_sets_no_scale():
    histories = fleet(lambda used, rng: {"x": rng.normal(used)}, range(300, 306))
    histories[0].samples.signals["x"][7] = 1e300
    assert TrainingSet.of(histories, TrainingSetOptions()).scaling.spreads[0, 0] == pytest.approx(
        1, abs=0.1
    )


def test_long_histories_are_read_in_longer_periods():
    histories = fleet(lambda used, rng: {"x": rng.normal(used)}, range(9000, 9006))
    assert TrainingSet.of(histories, TrainingSetOptions()).schedule.period == 19
    assert TrainingSet.of(histories, TrainingSetOptions(), longest=5.5).schedule.period == 5


def test_a_jittering_clock_still_gives_a_reading_a_sample():
    ages = np.arange(1, 500) + np.random.default_rng(0).uniform(-0.4, 0.4, 499)
    readings = PeriodAverager(ReadingSchedule(unit="s", period=1, interval=1), 1)
    assert readings.update(ages, ages[:, None].copy())[0].tolist() == list(range(499))


def test_too_few_histories_are_refused():
    with pytest.raises(UserError, match=r"at least 5 histories.*these are 4"):
        TrainingSet.of(worn_tools(4, seed=0), TrainingSetOptions())
