"""Training a virtual sensor: a ridge regression, and a BiLSTM with dropout on its residuals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import special
from torch import Tensor, nn

from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.learning.networks.fitting import (
    Tick,
    dense_matrix,
    lstm_matrix,
    minimise_loss,
    run_in_threads,
    seeded,
)
from twin.learning.sensor import SensorCard, TrainedSensor
from twin.learning.sensor_records import (
    Ridge,
    SensorRecord,
    Windows,
    load_ratio,
    sensor_metrics,
    split,
    usual_interval,
)
from twin.learning.training_set import always_changing

_BATCH = 256  # windows
_RATE = 0.003
_NOISE = 0.1  # the noise added to the inputs in training, in standard deviations
# An input may go beyond the training range by this share of it before it is reported.
_MARGIN = 0.1
# The held-out data is cut into at least this many pieces, to measure the error of the load.
_PIECES = 6


@dataclass(frozen=True)
class SensorDesign:
    """The signals, the network's size and the training options of a virtual sensor."""

    inputs: Sequence[str]
    target: str
    window: int = 21
    stride: int = 5
    hidden: int = 16
    dropout: float = 0.5
    members: int = 9
    steps: int = 400
    slope: float = 4.0
    """The slope of the S-N curve that is used to score the damage."""
    seed: int = 0


class SensorNetwork(nn.Module):
    """One member of the ensemble: two bidirectional LSTM layers and a linear output."""

    def __init__(self, design: SensorDesign) -> None:
        super().__init__()
        layer = partial(nn.LSTM, hidden_size=design.hidden, batch_first=True, bidirectional=True)
        self.first, self.second = layer(len(design.inputs)), layer(2 * design.hidden)
        self.readout = nn.Linear(2 * design.hidden, 1)

    def forward(self, windows: Tensor, masks: Tensor) -> Tensor:
        """Return the correction at the middle of each window.

        `masks` has two dropout masks for each window, one for each layer. They apply at every step.
        """
        hidden = self.second(self.first(windows)[0] * masks[:, :1])[0]
        return self.readout(hidden[:, windows.shape[1] // 2] * masks[:, 1])[:, 0]


def train_sensor(
    records: Sequence[SensorRecord], design: SensorDesign, *, whole: bool, tick: Tick = lambda: None
) -> TrainedSensor:
    """Train a virtual sensor on all of the records, and return it with its metrics.

    The metrics come from a second sensor of the same design, which is trained without some of the
    data and scored on that data. With `whole`, entire records are held out instead of their ends.
    """
    interval = usual_interval(records)
    learned, held = split(records, whole)
    held_out = {each.name: Windows([each], design.window, interval) for each in held}
    trial = SensorTrainer(learned, interval, design)
    ridge, judged = trial.ridge, trial.train(tick)
    sensor = SensorTrainer(records, interval, design).train(tick)

    reports, ratios = {}, []
    for name, windows in held_out.items():
        inputs = judged.standardised(windows.inputs)
        estimates, truth = judged.predict(inputs, windows.ends), windows.targets
        reports[name] = {
            "sensor": sensor_metrics(estimates, truth, design.slope),
            "ridge": sensor_metrics(ridge.predict(windows, inputs)[None], truth, design.slope),
        }
        for piece in np.array_split(np.arange(len(truth)), math.ceil(_PIECES / len(held_out))):
            ratios.append(load_ratio(estimates[:, piece], truth[piece], design.slope))

    doubt = float(np.sqrt(np.nanmean(np.log(ratios) ** 2)))
    metrics: dict[str, Any] = {"slope": design.slope, "load_doubt": doubt, "held_out": reports}
    gains = np.exp(doubt * _scores(design.members))
    return TrainedSensor(sensor.card, {**sensor.weights, "gains": gains}).with_card(metrics=metrics)


class SensorTrainer:
    """Fits a ridge regression to some records, and trains networks on its residuals."""

    def __init__(
        self, records: Sequence[SensorRecord], interval: float | None, design: SensorDesign
    ) -> None:
        self._design, self._windows = design, Windows(records, design.window, interval)
        values = self._windows.inputs
        means, least, most = values.mean(axis=0), values.min(axis=0), values.max(axis=0)
        if (least == most).all():
            raise UserError(f"none of {', '.join(design.inputs)} changes, so they tell nothing")
        deviations = np.where(least < most, values.std(axis=0), np.maximum(np.abs(means), 1))
        margin = _MARGIN * (most - least)
        self._scales = np.array([means, deviations, least - margin, most + margin])
        self._inputs = (values - means) / deviations
        self.ridge = Ridge.fit(self._windows, self._inputs)
        residuals = self._windows.targets - self.ridge.predict(self._windows, self._inputs)
        self._size = residuals.std() or 1e-9 * self._windows.targets.std()
        self._residuals = residuals / self._size
        self._card = SensorCard(
            signals=[*design.inputs],
            restless=always_changing(design.inputs, [each.inputs for each in records]),
            target=design.target,
            interval=interval,
            stride=design.stride,
        )

    def train(self, tick: Tick) -> TrainedSensor:
        """Train the ensemble. Each member is a separate network with one permanent dropout mask."""
        design = self._design
        with seeded(design.seed):
            networks = [SensorNetwork(design) for _ in range(design.members)]

        def train(member: int, tick: Tick) -> Floats:
            rng = np.random.default_rng([design.seed, member])
            minimise_loss(
                networks[member], self._losses(networks[member], rng), design.steps, _RATE, tick
            )
            return self._masks(1, rng)[0]

        masks = run_in_threads([partial(train, member) for member in range(design.members)], tick)
        return self.exported(networks, np.array(masks))

    def exported(self, networks: Sequence[SensorNetwork], masks: Floats) -> TrainedSensor:
        """Return the networks and the regression as a `TrainedSensor`, which runs without torch."""
        ways, ones = ("", "_reverse"), np.ones(len(networks))
        readouts = np.array([dense_matrix(each.readout)[:, 0] for each in networks], np.float64)
        weights = {
            "inputs": self._scales,
            "linear": self.ridge.weights.reshape(self._design.window, -1),
            "offset": np.array([self.ridge.offset]),
            "first": np.array([[lstm_matrix(x.first, way) for way in ways] for x in networks]),
            "second": np.array([[lstm_matrix(x.second, way) for way in ways] for x in networks]),
            "masks": masks[:, 0].astype(np.float32),
            "readouts": self._size * np.c_[masks[:, 1], ones] * readouts,
            "gains": ones,
        }
        return TrainedSensor(self._card, weights)

    def _losses(self, network: SensorNetwork, rng: np.random.Generator) -> Iterator[Tensor]:
        while True:
            which = rng.integers(len(self._residuals), size=_BATCH)
            seen = self._windows.at(self._inputs, which)[:, :: self._design.stride]
            noisy = _tensor(seen + _NOISE * rng.standard_normal(seen.shape))
            corrections = network(noisy, _tensor(self._masks(_BATCH, rng)))
            yield nn.functional.mse_loss(corrections, _tensor(self._residuals[which]))

    def _masks(self, count: int, rng: np.random.Generator) -> Floats:
        dropout = self._design.dropout
        return (rng.random((count, 2, 2 * self._design.hidden)) >= dropout) / (1 - dropout)


def _scores(count: int) -> Floats:
    """Return evenly spaced quantiles of the standard normal, with those nearest zero first."""
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    return scores[np.abs(scores).argsort(kind="stable")] / (scores.std() or 1)


def _tensor(array: Floats) -> Tensor:
    return torch.from_numpy(array).float()
