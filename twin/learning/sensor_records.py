"""A virtual sensor's training records, its linear baseline, and the metrics for both."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from twin.common.arrays import Floats, Integers
from twin.common.errors import UserError
from twin.fatigue import equivalent_load
from twin.learning.histories import History
from twin.learning.sensor import whole_windows

_PENALTY = 1.0  # the ridge penalty on the squared weights of standardised inputs
_CHUNK = 10_000  # windows
_FEWEST_WINDOWS = 50


class SensorRecord(NamedTuple):
    """The times, inputs and target of one record, without the rows that lack an input."""

    name: str
    seconds: Floats
    inputs: Floats
    target: Floats

    @classmethod
    def of(cls, history: History, inputs: Sequence[str], target: str) -> Self:
        """Take the named inputs and the target from a history."""
        timed = history.samples.times is not None
        seconds = history.ages("s") if timed else np.zeros(len(history.samples))
        values = history.values([*inputs, target])
        whole = np.isfinite(values[:, :-1]).all(axis=1)
        return cls(history.name, seconds[whole], values[whole, :-1], values[whole, -1])

    def part(self, rows: slice) -> "SensorRecord":
        """Return a record that has only these rows."""
        return SensorRecord(self.name, self.seconds[rows], self.inputs[rows], self.target[rows])


class Windows:
    """The windows in some records that have no gap, and a measured target at their middle."""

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
        """Cut the windows at the indices `which` from `inputs`, whose rows match `self.inputs`."""
        return inputs[self.ends[which, None] + np.arange(1 - self.size, 1)]

    def chunks(self, inputs: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the windows in chunks, each window flattened to one row, with their targets."""
        for start in range(0, len(self.ends), _CHUNK):
            which = slice(start, start + _CHUNK)
            yield (
                self.at(inputs, which).reshape(-1, self.size * inputs.shape[1]),
                self.targets[which],
            )


class Ridge(NamedTuple):
    """A ridge regression from a window of inputs to the target at its middle."""

    weights: Floats
    offset: float

    @classmethod
    def fit(cls, windows: Windows, inputs: Floats) -> Self:
        """Fit the regression. `inputs` holds the standardised rows of `windows.inputs`."""
        mean = sum(rows.sum(axis=0) for rows, _ in windows.chunks(inputs)) / len(windows.ends)
        level, products, moments = windows.targets.mean(), 0.0, 0.0
        for rows, targets in windows.chunks(inputs):
            products += (rows - mean).T @ (rows - mean)
            moments += (rows - mean).T @ (targets - level)
        weights = np.linalg.solve(products + _PENALTY * np.eye(np.size(mean)), moments)
        return cls(weights.astype(np.float64), float(level - np.dot(mean, weights)))

    def predict(self, windows: Windows, inputs: Floats) -> Floats:
        """Return the estimated target for each window."""
        return np.concatenate([x @ self.weights for x, _ in windows.chunks(inputs)]) + self.offset


def split(
    records: Sequence[SensorRecord], whole: bool
) -> tuple[list[SensorRecord], list[SensorRecord]]:
    """Return the records to train on and the records to hold out.

    If `whole` is true and there are several records, every fourth one is held out. Otherwise the
    last quarter of each record is held out.
    """
    if whole and len(records) > 1:
        held = range(len(records) - 1, -1, -4)
        rest = [each for at, each in enumerate(records) if at not in held]
        return rest, [records[at] for at in sorted(held)]
    cuts = [(each, 3 * len(each.target) // 4) for each in records]
    return [x.part(slice(cut)) for x, cut in cuts], [x.part(slice(cut, None)) for x, cut in cuts]


def usual_interval(records: Sequence[SensorRecord]) -> float | None:
    """Return the median number of seconds between rows, or None if the records have no times."""
    intervals = np.concatenate([np.diff(each.seconds) for each in records])
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    return usual or None


def load_ratio(estimates: Floats, truth: Floats, slope: float) -> float:
    """Return the members' median damage-equivalent load divided by the true one.

    `estimates` has a row for each member of the ensemble.
    """
    loads = [equivalent_load(each, slope=slope, cycles=1) for each in (truth, *estimates)]
    return float(np.median(loads[1:])) / loads[0] if loads[0] else math.nan


def sensor_metrics(estimates: Floats, truth: Floats, slope: float) -> dict[str, Any]:
    """Return the R² of the members' mean, and the relative errors of the load and the damage."""
    ratio = load_ratio(estimates, truth, slope)
    return {
        "r2": float(1 - np.mean((estimates.mean(axis=0) - truth) ** 2) / truth.var()),
        "load_error": ratio - 1,
        "damage_error": ratio**slope - 1,
    }
