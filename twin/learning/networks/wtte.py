"""Training an ensemble of WTTE-RNNs on a fleet's histories, failed or not."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from twin.common.arrays import Floats
from twin.learning.calibration import Calibration
from twin.learning.metrics import LEVELS, coverage, forecast_metrics
from twin.learning.networks.fitting import (
    Tick,
    dense_matrix,
    lstm_matrix,
    minimise_loss,
    run_in_threads,
    seeded,
)
from twin.learning.training_set import FOLDS, PartReadings, TrainingSet
from twin.learning.wtte import (
    EnsembleWeibull,
    TrainedWtte,
    WtteCard,
    WtteLife,
    bounded,
    feature_count,
    features,
)

_BATCH = 16  # histories
_RATE = 0.01
_LONGEST_MEMORY = 100  # the longest memory of a unit at the start of training, in readings

# Each history is varied at random in training (data augmentation), so that a few are enough.
_STRETCH = 0.25  # the standard deviation of ln(the factor on its length)
# These are the deviations of the noise on each reading and of the offset of each part, in units of
# a signal's spread.
_NOISE, _OFFSET = 0.3, 0.15
# These are the shares of the histories that lose some values, and that lose their beginning.
_FAULTY, _JOINED_LATE = 0.25, 0.1


@dataclass(frozen=True)
class WtteDesign:
    """The horizon, the networks' size and the training options of a WTTE-RNN ensemble."""

    horizon: float
    members: int = 10
    hidden: int = 48
    dense: Sequence[int] = (32,)
    smooth: int = 1
    steps: int = 800
    seed: int = 0


class WtteNetwork(nn.Module):
    """One member of the ensemble: an LSTM, and dense layers that give a Weibull's parameters."""

    def __init__(self, inputs: int, design: WtteDesign) -> None:
        super().__init__()
        self.horizon = design.horizon
        self.lstm = nn.LSTM(inputs, design.hidden, batch_first=True)
        sizes = itertools.pairwise([design.hidden, *design.dense, 2])
        self.dense = [nn.Linear(*pair) for pair in sizes]
        self.head = nn.Sequential(*[x for each in self.dense for x in (each, nn.Tanh())][:-1])
        # Units start as moving averages over spans of all lengths, which finds slow wear sooner.
        spans = torch.log1p(_LONGEST_MEMORY * torch.rand(design.hidden))
        with torch.no_grad():
            self.lstm.get_parameter("bias_hh_l0").zero_()
            self.lstm.get_parameter("bias_ih_l0")[: 2 * design.hidden] = torch.cat([-spans, spans])

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Return ln(scale) and the shape after each reading of each history."""
        return bounded(self.head(self.lstm(inputs)[0]), self.horizon, torch.tanh)


class _HeldOut(NamedTuple):
    """The forecasts after each reading, from members that were not trained on the part."""

    consensus: EnsembleWeibull
    ages: Floats
    remaining: Floats
    failed: NDArray[np.bool_]


def train_wtte(training: TrainingSet, design: WtteDesign, tick: Tick = lambda: None) -> TrainedWtte:
    """Train an ensemble of WTTE-RNNs, and return it calibrated and with its metrics.

    Each member is trained without one fold of the parts. That fold is then used to calibrate and to
    score it.
    """
    card = WtteCard(**training.card(), horizon=design.horizon, smooth=design.smooth)
    with seeded(design.seed):
        inputs = feature_count(len(training.signals), training.scaling.regimes)
        networks = [WtteNetwork(inputs, design) for _ in range(design.members)]

    def train(member: int, tick: Tick) -> None:
        rng = np.random.default_rng([design.seed, member])
        losses = _losses(networks[member], training.split(member % FOLDS)[0], card, rng)
        minimise_loss(networks[member], losses, design.steps, _RATE, tick)

    run_in_threads([partial(train, member) for member in range(design.members)], tick)
    folds = [
        _held_out(networks[fold::FOLDS], training.split(fold)[1], card)
        for fold in range(min(design.members, FOLDS))
    ]
    return exported(networks, training, card).with_card(
        calibration=_calibration(folds, card.horizon), metrics=_metrics(folds, card)
    )


def exported(networks: Sequence[WtteNetwork], training: TrainingSet, card: WtteCard) -> TrainedWtte:
    """Return the networks as a `TrainedWtte`, which runs without torch."""
    dense = zip(*(each.dense for each in networks), strict=True)
    weights = {f"dense.{at}": np.array([*map(dense_matrix, x)]) for at, x in enumerate(dense)}
    layers = np.array([lstm_matrix(each.lstm) for each in networks])
    return TrainedWtte(card, {"lstm": layers, **weights, **training.scaling.weights()})


def log_likelihood(
    log_scale: Tensor, shape: Tensor, remaining: Tensor, failed: Tensor, card: WtteCard
) -> Tensor:
    """Return the log-likelihood of each observed remaining life.

    For a failure within the horizon, it is that of failing within half a period of `remaining`.
    Otherwise it is that of surviving `remaining` or the horizon, whichever is shorter.
    """

    def hazard(time: Tensor) -> Tensor:
        exponent = shape * (torch.log(time.clamp(min=1e-9 * card.horizon)) - log_scale)
        # Above 5 the exponential continues as a straight line. A clamp would leave the worst
        # forecasts with no gradient.
        return torch.exp(exponent.clamp(max=5)) * (1 + (exponent - 5).clamp(min=0))

    seen, half = failed & (remaining < card.horizon), card.schedule.period / 2
    survived = hazard(torch.where(seen, remaining - half, remaining.clamp(max=card.horizon)))
    chance = -torch.expm1(-(hazard(remaining + half) - survived).clamp(min=0))
    return torch.where(seen, torch.log(chance + 1e-8), 0) - survived


def inputs_of(part: PartReadings, card: WtteCard) -> Tensor:
    """Return the network's inputs for all of a part's readings."""
    before = np.full((card.smooth - 1, len(card.signals)), np.nan)
    return torch.from_numpy(features(part.ages, part.readings, before, card.fleet[1]))


def _losses(
    network: WtteNetwork, parts: Sequence[PartReadings], card: WtteCard, rng: np.random.Generator
) -> Iterator[Tensor]:
    usual = _BATCH * np.mean([len(each.ages) for each in parts])
    pad = partial(nn.utils.rnn.pad_sequence, batch_first=True)
    while True:
        # Two batches are drawn together and split into short and long histories, to reduce padding.
        drawn = [_augmented(parts[at], card, rng) for at in rng.choice(len(parts), 2 * _BATCH)]
        drawn.sort(key=lambda each: len(each.ages))
        for half in rng.permutation(2):
            batch = drawn[half * _BATCH :][:_BATCH]
            times = [torch.from_numpy(each.end - each.ages).float() for each in batch]
            remaining = pad(times, padding_value=-1.0)
            failed = torch.tensor([[each.failed] for each in batch])
            log_scale, shape = network(pad([inputs_of(each, card) for each in batch]))
            likelihood = log_likelihood(log_scale, shape, remaining, failed, card)
            yield -(likelihood * (remaining >= 0)).sum() / usual


def _augmented(part: PartReadings, card: WtteCard, rng: np.random.Generator) -> PartReadings:
    """Return the readings of a similar part that wears at another pace and has other sensors."""
    stretch, count = math.exp(rng.normal(0, _STRETCH)), len(part.ages)
    places = np.linspace(0, count - 1, max(round(count * stretch), 1))
    ages = stretch * np.interp(places, np.arange(count), part.ages)
    readings = part.readings[np.rint(places).astype(int)]
    signals = readings[:, : len(card.signals)]
    signals += _NOISE * rng.standard_normal(signals.shape, np.float32)
    signals += rng.normal(0, _OFFSET, len(card.signals))
    if rng.random() < _FAULTY:
        signals[rng.random(signals.shape) < rng.uniform(0, 0.3)] = np.nan
        signals[rng.integers(len(ages)) :, rng.random(len(card.signals)) < 0.15] = np.nan
    first = rng.integers(len(ages)) if rng.random() < _JOINED_LATE else 0
    return PartReadings(ages[first:], readings[first:], stretch * part.end, part.failed)


@torch.no_grad()
def _held_out(
    networks: Sequence[WtteNetwork], parts: Sequence[PartReadings], card: WtteCard
) -> _HeldOut:
    weibulls = [
        np.array([torch.stack(each(inputs_of(part, card))).numpy() for each in networks], float)
        for part in parts
    ]
    ages = np.concatenate([each.ages for each in parts])
    ends, failed = np.repeat(
        [(each.end, each.failed) for each in parts], [len(x.ages) for x in parts], axis=0
    ).T
    going = ends > ages
    log_scales, shapes = np.concatenate(weibulls, axis=2)[..., going].swapaxes(0, 1)
    consensus = EnsembleWeibull.of(log_scales, shapes)
    return _HeldOut(consensus, ages[going], (ends - ages)[going], failed[going] == 1)


def _calibration(folds: Sequence[_HeldOut], horizon: float) -> Calibration:
    if not folds:
        return Calibration()
    stated = [each.consensus.log_hazard(np.minimum(each.remaining, horizon)) for each in folds]
    failed = [each.failed & (each.remaining < horizon) for each in folds]
    return Calibration.fit(np.concatenate(stated), np.concatenate(failed))


def _metrics(folds: Sequence[_HeldOut], card: WtteCard) -> dict[str, Any]:
    """Score the forecasts for the parts that failed. Each fold is calibrated on the others.

    Errors are measured only within one horizon of the failure. Before that, the forecast and the
    truth are both capped at the horizon, so their difference would be zero.
    """
    rows = []
    for fold in folds:
        others = _calibration([each for each in folds if each is not fold], card.horizon)
        life = WtteLife(card.model_copy(update={"calibration": others}), fold.consensus, fold.ages)
        rows.append(np.asarray(life.quantile(LEVELS[:, None])).T[fold.failed])
    quantiles = np.concatenate(rows)
    truths = np.concatenate([each.remaining[each.failed] for each in folds])
    if not (near := truths <= card.horizon).any():
        return {}
    errors = forecast_metrics(quantiles[near], truths[near], card.horizon)
    return errors | {"coverage": coverage(quantiles, truths)}
