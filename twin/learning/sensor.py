"""A trained virtual sensor, which estimates stress from a window of operating signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from pydantic import Field

from twin.common.arrays import Floats, Integers
from twin.common.folders import Weights
from twin.common.settings import Positive
from twin.learning import lstm
from twin.learning.lstm import Singles
from twin.learning.trained import ModelCard, TrainedModel

_LONGEST_SKIP = 3.5  # A pause longer than this many usual intervals is a gap.
_ABSURD = 1e6  # A value this many standard deviations from the input's mean counts as missing.


class SensorCard(ModelCard, frozen=True):
    """The settings of a trained virtual sensor."""

    target: str
    interval: Positive | None
    """The seconds between samples in training, or None if the files had no times."""
    stride: int = Field(ge=1)
    """The network reads every stride-th sample of the window. The linear part reads all of them."""


class TrainedSensor(TrainedModel[SensorCard]):
    """Estimates the stress at a window's middle, as a linear function plus a BiLSTM's correction.

    Its weights are:
    - `inputs`: each input's mean, its deviation, and its lowest and highest trusted value;
    - `linear` and `offset`: the linear function, with a row for each position in the window;
    - `first` and `second`: each member's two LSTM layers, forward and backward;
    - `masks` and `readouts`: each member's dropout mask for the first layer, and its output layer;
    - `gains`: a factor for each member, which spreads the members by the error on held-out data.
    """

    kind = "bilstm"
    card_type = SensorCard

    def __init__(self, card: SensorCard, weights: Weights) -> None:
        super().__init__(card, weights)
        self.window, inputs = weights["linear"].shape
        self.members = len(weights["gains"])
        if inputs != len(card.signals) or (self.window // 2) % card.stride:
            raise ValueError("its weights do not fit its signals or its stride")

    def standardised(self, values: Floats) -> Floats:
        """Return the standardised inputs, with NaN where one is missing or impossibly large."""
        means, deviations, *_ = self.weights["inputs"]
        with np.errstate(over="ignore"):
            scaled = (values - means) / deviations
        return np.where(np.abs(scaled) < _ABSURD, scaled, np.nan)

    def outside(self, values: Floats) -> Integers:
        """Return, for each row, the index of an input outside its trusted range, or -1."""
        *_, least, most = self.weights["inputs"]
        beyond = (values < least) | (values > most)
        return np.where(beyond.any(axis=1), beyond.argmax(axis=1), -1)

    def predict(self, inputs: Floats, ends: Integers) -> Floats:
        """Return the stresses, with a row for each member and a column for each window.

        `inputs` must be standardised, and `ends` holds the index of each window's last row.
        """
        names = "linear", "first", "second", "masks", "readouts", "gains"
        arrays = (self.weights[name] for name in names)
        return _predict(inputs, ends, self.card.stride, *arrays) + self.weights["offset"]


def whole_windows(seconds: Floats, window: int, interval: float | None) -> Integers:
    """Return the index of the last row of each window that contains no gap."""
    skips = np.diff(seconds, prepend=seconds[:1]) > _LONGEST_SKIP * (interval or np.inf)
    breaks, ends = np.cumsum(skips), np.arange(window - 1, len(seconds))
    return ends[breaks[ends] == breaks[ends - (window - 1)]]


class SensorWindow:
    """Keeps the latest rows of one asset's inputs, and runs the sensor on each full window."""

    def __init__(self, sensor: TrainedSensor, interval: float | None) -> None:
        self._sensor, self._interval = sensor, interval
        self._rows = np.empty((0, 1 + len(sensor.card.signals)))

    def update(self, seconds: Floats, inputs: Floats) -> tuple[Integers, Floats, Floats]:
        """Add standardised rows that have no missing value, and return three arrays.

        They are the indices of the rows that complete a window, the members' stresses for those
        windows, and for every row the median interval of the window that ends there. That interval
        is NaN until there are enough rows for a window.
        """
        size, held = self._sensor.window, len(self._rows)
        rows = np.concatenate([self._rows, np.c_[seconds, inputs]])
        ends = whole_windows(rows[:, 0], size, self._interval)
        intervals = np.full(len(rows), np.nan)
        if len(rows) >= size:
            spaced = np.lib.stride_tricks.sliding_window_view(np.diff(rows[:, 0]), size - 1)
            intervals[size - 1 :] = np.median(spaced, axis=1)
        self._rows = rows[1 - size :].copy()
        return ends - held, self._sensor.predict(rows[:, 1:].copy(), ends), intervals[held:]

    def snapshot(self) -> dict[str, Any]:
        """Return the state as plain data."""
        return {"rows": self._rows.tolist()}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from the state that `snapshot` returned."""
        self._rows = np.array(snapshot["rows"]).reshape(-1, self._rows.shape[1])


@njit(cache=True)
def _predict(
    inputs: Floats,
    ends: Integers,
    stride: int,
    linear: Floats,
    first: Singles,
    second: Singles,
    masks: Singles,
    readouts: Floats,
    gains: Floats,
) -> Floats:
    window, size = len(linear), first.shape[3] // 4
    steps = (window - 1) // stride + 1
    stresses = np.empty((len(masks), len(ends)))
    seen = np.empty((steps, inputs.shape[1]), np.float32)
    lower, upper = np.empty((steps, 2 * size), np.float32), np.empty((steps, 2 * size), np.float32)
    state, gates = np.empty((2, size), np.float32), np.empty(4 * size, np.float32)
    for column, end in enumerate(ends):
        straight = 0.0
        for place in range(window):
            for at, value in enumerate(inputs[end + 1 - window + place]):
                straight += linear[place, at] * value
                if place % stride == 0:
                    seen[place // stride, at] = value
        for member in range(len(masks)):
            _both_ways(first[member], seen, lower, steps, state, gates)
            for step in range(steps):
                for unit in range(2 * size):
                    lower[step, unit] *= masks[member, unit]
            _both_ways(second[member], lower, upper, steps // 2 + 1, state, gates)
            correction = readouts[member, -1]
            for unit, value in enumerate(upper[steps // 2]):
                correction += readouts[member, unit] * value
            stresses[member, column] = gains[member] * (straight + correction)
    return stresses


@njit(cache=True)
def _both_ways(
    layers: Singles, inputs: Singles, outputs: Singles, steps: int, state: Singles, gates: Singles
) -> None:
    """Run a bidirectional layer for `steps` steps from each end of `inputs`, into `outputs`."""
    size = state.shape[1]
    for way in range(2):
        state.fill(0)
        for count in range(steps):
            step = len(inputs) - 1 - count if way else count
            lstm.step(layers[way], inputs[step], state, gates)
            for unit in range(size):
                outputs[step, way * size + unit] = state[0, unit]
