"""The records that a virtual sensor learns from, its linear baseline, and how both are judged."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from twin.common.arrays import Floats, Integers
from twin.common.errors import UserError
from twin.fatigue import equivalent_load
from twin.learning.histories import History
from twin.learning.sensor import whole_windows

_PENALTY = 1.0  # on the squared weights of standardised inputs
_CHUNK = 10_000  # windows
_FEWEST_WINDOWS = 50


class SensorRecord(NamedTuple):
    """Consecutive rows of one record, those that lack an input left out."""

    name: str
    seconds: Floats
    inputs: Floats
    target: Floats

    @classmethod
    def of(cls, history: History, inputs: Sequence[str], target: str) -> Self:
        timed = history.samples.times is not None
        seconds = history.ages("s") if timed else np.zeros(len(history.samples))
        values = history.values([*inputs, target])
        whole = np.isfinite(values[:, :-1]).all(axis=1)
        return cls(history.name, seconds[whole], values[whole, :-1], values[whole, -1])

    def part(self, rows: slice) -> "SensorRecord":
        return SensorRecord(self.name, self.seconds[rows], self.inputs[rows], self.target[rows])


class Windows:
    """Those of some records' windows that have a measured target at their middle."""

    def __init__(self, records: Sequence[SensorRecord], size: int, interval: float | None) -> None:
        self.size = size
        self.inputs = np.concatenate([each.inputs for each in records])
        firsts = np.cumsum([0, *(len(each.target) for each in records)])
        ends = np.concatenate(
            [
                first + whole_windows(each.seconds, size, interval)
                for first, each in zip(firsts, records, strict=False)
            ]
        )
        targets = np.concatenate([each.target for each in records])[ends - size // 2]
        self.ends, self.targets = ends[np.isfinite(targets)], targets[np.isfinite(targets)]
        if len(self.ends) < _FEWEST_WINDOWS or not np.ptp(self.targets):
            raise UserError(
                f"{records[0].name} is too short: what is learned from and what is held out each "
                f"need {_FEWEST_WINDOWS} unbroken windows of {size} rows, and a target that varies"
            )

    def at(self, inputs: Floats, which: Integers | slice) -> Floats:
        """Some of the windows, cut from `inputs`, which has a row for each of ours."""
        return inputs[self.ends[which, None] + np.arange(1 - self.size, 1)]

    def chunks(self, inputs: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each window as one row, with its target."""
        for start in range(0, len(self.ends), _CHUNK):
            which = slice(start, start + _CHUNK)
            yield (
                self.at(inputs, which).reshape(-1, self.size * inputs.shape[1]),
                self.targets[which],
            )


class Ridge(NamedTuple):
    weights: Floats
    offset: float

    @classmethod
    def fit(cls, windows: Windows, inputs: Floats) -> Self:
        mean = sum(rows.sum(axis=0) for rows, _ in windows.chunks(inputs)) / len(windows.ends)
        level, products, moments = windows.targets.mean(), 0.0, 0.0
        for rows, targets in windows.chunks(inputs):
            products += (rows - mean).T @ (rows - mean)
            moments += (rows - mean).T @ (targets - level)
        weights = np.linalg.solve(products + _PENALTY * np.eye(np.size(mean)), moments)
        return cls(weights.astype(np.float64), float(level - np.dot(mean, weights)))

    def predict(self, windows: Windows, inputs: Floats) -> Floats:
        return np.concatenate([x @ self.weights for x, _ in windows.chunks(inputs)]) + self.offset


def split(
    records: Sequence[SensorRecord], whole: bool
) -> tuple[list[SensorRecord], list[SensorRecord]]:
    """What to learn from, then what to hold out: a quarter of them `whole`, or each one's last."""
    if whole and len(records) > 1:
        held = range(len(records) - 1, -1, -4)
        rest = [each for at, each in enumerate(records) if at not in held]
        return rest, [records[at] for at in sorted(held)]
    cuts = [(each, 3 * len(each.target) // 4) for each in records]
    return [x.part(slice(cut)) for x, cut in cuts], [x.part(slice(cut, None)) for x, cut in cuts]


def usual_interval(records: Sequence[SensorRecord]) -> float | None:
    intervals = np.concatenate([np.diff(each.seconds) for each in records])
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    return usual or None


def load_ratio(estimates: Floats, truth: Floats, slope: float) -> float:
    """The members' median damage-equivalent load, over the true one. A row is a member."""
    loads = [equivalent_load(each, slope=slope, cycles=1) for each in (truth, *estimates)]
    return float(np.median(loads[1:])) / loads[0] if loads[0] else math.nan


def sensor_metrics(estimates: Floats, truth: Floats, slope: float) -> dict[str, Any]:
    ratio = load_ratio(estimates, truth, slope)
    return {
        "r2": float(1 - np.mean((estimates.mean(axis=0) - truth) ** 2) / truth.var()),
        "load_error": ratio - 1,
        "damage_error": ratio**slope - 1,
    }
