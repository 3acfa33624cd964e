"""These import the networks as they run, since torch may be absent."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from connectors.samples import Samples
from tests.fleets import block_of, profile_with, worn_tools
from twin.common.timebase import Timebase
from twin.config import Profile
from twin.learning.histories import History
from twin.learning.metrics import LEVELS, forecast_metrics
from twin.learning.training_set import TrainingSet, TrainingSetOptions
from twin.learning.wtte import EnsembleWeibull, WtteCard, WtteLife, feature_count
from twin.models.wtte import Wtte
from twin.studies.runs.scores import ForecastScores
from twin.studies.runs.tracks import track_histories


def with_holes(history, rng):
    signals = {
        name: np.where(rng.random(len(values)) < 0.1, np.nan, values)
        for name, values in history.samples.signals.items()
    }
    return replace(history, samples=replace(history.samples, signals=signals))


def train(histories, horizon=100, **design):
    from twin.learning.networks.wtte import WtteDesign, train_wtte

    small = {"members": 1, "hidden": 8, "steps": 5} | design
    return train_wtte(TrainingSet.of(histories, TrainingSetOptions()), WtteDesign(horizon, **small))


@pytest.mark.parametrize(
    "options", [{}, {"hidden": 15, "dense": (10, 20, 10, 5), "smooth": 10}], ids=["ours", "study"]
)
def test_a_sample_at_a_time_gives_what_torch_gives_for_the_whole_history(torch, options):
    from twin.learning.networks.fitting import seeded
    from twin.learning.networks.wtte import WtteDesign, WtteNetwork, exported, inputs_of

    rng = np.random.default_rng(0)
    histories = [with_holes(each, rng) for each in worn_tools(5, seed=0)]
    cohort, design = (
        TrainingSet.of(histories, TrainingSetOptions(period=1)),
        WtteDesign(100, **options),
    )
    card = WtteCard(**cohort.card(), horizon=100, smooth=design.smooth)
    card = card.model_copy(update={"schedule": card.schedule.model_copy(update={"pause": 9})})
    with seeded(0), torch.no_grad():
        networks = [WtteNetwork(feature_count(3, 2), design) for _ in range(3)]
        for weights in torch.nn.ModuleList(networks).parameters():
            weights *= 2  # so that the gates are worked over their whole range
        course = cohort.parts[0]
        batch = np.array([torch.stack(x(inputs_of(course, card))).numpy() for x in networks], float)
    expected = WtteLife(card, EnsembleWeibull.of(*batch.swapaxes(0, 1)), course.ages).quantile(0.05)

    history = next(each for each in histories if len(each.samples) == course.end)
    model, streamed = Wtte(exported(networks, cohort, card), Timebase("cycle", 1)), []
    for row, age in enumerate(history.ages("cycle")):
        model.update(block_of(history, slice(row, row + 1)))
        if age in course.ages:
            streamed.append(model.remaining_life(age).quantile(0.05))
    assert streamed == pytest.approx(expected, rel=1e-4)


def test_the_likelihood_is_the_weibulls_with_both_kinds_of_censoring(torch):
    from twin.learning.networks.wtte import log_likelihood

    card = WtteCard(
        **TrainingSet.of(worn_tools(5, 0), TrainingSetOptions(period=1)).card(),
        horizon=100,
        smooth=1,
    )
    remaining, failed = torch.tensor([40.0, 0, 40, 130]), torch.tensor([True, True, False, True])
    ours = log_likelihood(torch.tensor(np.log(70)), torch.tensor(2.0), remaining, failed, card)
    life = stats.weibull_min(2, scale=70)
    chances = life.cdf(40.5) - life.cdf(39.5), life.cdf(0.5), life.sf(40), life.sf(100)
    assert ours.numpy() == pytest.approx(np.log(chances), rel=1e-3)


def test_it_learns_from_censored_and_patchy_histories_and_is_calibrated_on_new_tools(tmp_path):
    rng, histories = np.random.default_rng(0), []
    for at, history in enumerate(worn_tools(60, seed=2)):
        stop = rng.integers(100, 400) if at % 2 else len(history.samples)
        cut = History(history.name, history.samples[:stop], failed=stop >= len(history.samples))
        histories.append(with_holes(cut, rng))
    model = train(histories, members=5, hidden=16, steps=120)
    model.save(tmp_path)

    profile = Profile(**profile_with({"kind": "wtte", "path": tmp_path}, step=10))
    tracks = track_histories(profile, worn_tools(50, seed=3))
    metrics = ForecastScores(tracks, profile.policy, cap=100).metrics()
    ages, truths = (np.concatenate([getattr(x, key) for x in tracks]) for key in ("ages", "truths"))
    by_age = model.card.fleet_life.after(ages).quantile(LEVELS[:, None]).T
    assert metrics["rmse"] < 0.3 * forecast_metrics(by_age, truths, cap=100)["rmse"]
    assert abs(metrics["bias"]) < 2

    quantiles = np.concatenate([each.quantiles for each in tracks])
    within = quantiles[:, -1] < 100
    assert 0.8 <= forecast_metrics(quantiles[within], truths[within])["coverage"] <= 0.97


def test_the_same_seed_gives_the_same_weights(torch):
    histories, state = worn_tools(5, seed=0), torch.random.get_rng_state()
    first, again, other = (train(histories, members=3, seed=n).fingerprint for n in (0, 0, 1))
    assert first == again != other
    assert torch.equal(state, torch.random.get_rng_state())


@pytest.mark.parametrize(
    ("lengths", "size", "horizon"),
    [([30] * 6, 1, 10), ([1, 2, 3, 2, 400], 1, 1e6), ([9, 20, 30, 40, 50], 1e150, 0.01)],
    ids=["equal-lives", "odd-lengths", "huge-values"],
)
def test_awkward_data_never_ends_in_nan(lengths, size, horizon):
    rng = np.random.default_rng(0)
    histories = [History(str(n), Samples({"x": size * rng.standard_cauchy(n)})) for n in lengths]
    trained = train(histories, horizon, members=2, steps=30)
    model = Wtte(trained, Timebase("cycle", 1))
    model.update(block_of(histories[-1]))
    assert all(np.isfinite(each).all() for each in trained.weights.values())
    assert np.isfinite(model.remaining_life(lengths[-1]).quantile([0.05, 0.95])).all()
