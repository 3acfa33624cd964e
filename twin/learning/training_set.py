"""Preparing a fleet's histories for training: choosing, scaling and averaging the signals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.common.timebase import TimeUnit
from twin.learning.histories import History, check_cycles
from twin.learning.readings import PeriodAverager, ReadingSchedule
from twin.learning.regimes import find_regimes
from twin.learning.scaling import RegimeScaler, clip_outliers
from twin.life import Weibull, fit_weibull

FOLDS = 5
_FEWEST_FAILURES = 3
# By default, the period is chosen so that a long life has at most this many readings.
_LONG_LIFE = 500
# The fleet's Weibull shape is capped, because a few equal lives do not make the life certain.
_SHARPEST = 20.0
_EXACT = 1 - 1e-6  # A signal with a higher correlation to the life is taken to be computed from it.
_RESTLESS = 5  # A signal counts as always changing if it never has this many equal values in a row.


class PartReadings(NamedTuple):
    """One part's readings and their ages, its age at the end, and whether it failed."""

    ages: Floats
    readings: Floats
    end: float
    failed: bool


@dataclass(frozen=True)
class TrainingSetOptions:
    """The options for turning histories into a `TrainingSet`."""

    unit: TimeUnit = "cycle"
    period: float | None = None
    """The time between readings. By default it is the sampling interval, or more for long lives."""
    regimes: int | None = None
    conditions: Sequence[str] = ()
    """The signals that identify the operating regime. By default all signals are used."""
    seed: int = 0


@dataclass(frozen=True)
class TrainingSet:
    """A fleet's histories as scaled readings, one for each period, ready for training."""

    signals: list[str]
    restless: list[str]
    """The signals that never held one value for long."""
    left_out: dict[str, str]
    """The signals that are not used, each with the reason."""
    schedule: ReadingSchedule
    scaling: RegimeScaler
    parts: list[PartReadings]
    """The parts, shuffled but with the failed ones first, so that the folds are alike."""

    @classmethod
    def of(
        cls, histories: Sequence[History], how: TrainingSetOptions, longest: float = math.inf
    ) -> Self:
        """Prepare the histories. If `how` gives no period, `longest` limits the chosen one."""
        _check_enough([each.failed for each in histories], "")
        if how.unit == "cycle":
            check_cycles(histories)
        rng = np.random.default_rng(how.seed)
        order = sorted(rng.permutation(len(histories)), key=lambda at: not histories[at].failed)
        histories = [histories[at] for at in order]
        ages = [each.ages(how.unit) for each in histories]

        for name in how.conditions:
            if name not in histories[0].samples.signals:
                raise UserError(f"the condition {name!r} is not among the signals")
        faults = {
            name: _why_unusable(name, histories, ages) for name in histories[0].samples.signals
        }
        signals = [name for name, fault in faults.items() if not fault]
        left_out = {name: fault for name, fault in faults.items() if fault}
        if not signals:
            reasons = "; ".join(f"{name} {fault}" for name, fault in left_out.items())
            raise UserError(f"there is no signal to learn from: {reasons}")
        values = [each.values(signals) for each in histories]
        scaling = _scaling(values, signals, how, rng)

        schedule, parts = _schedule(ages, how, longest), []
        for history, its_ages, rows in zip(histories, ages, values, strict=True):
            scaled = scaling.apply(rows)[0]
            ends, readings = PeriodAverager(schedule, scaled.shape[1]).update(its_ages, scaled)
            parts.append(
                PartReadings(its_ages[ends], readings, float(its_ages[-1]), history.failed)
            )
        schedule, parts = _without_sparse_readings(schedule, parts, len(signals))
        _check_enough([each.failed for each in parts], " that have readings")
        return cls(signals, always_changing(signals, values), left_out, schedule, scaling, parts)

    def keeping(self, wanted: Sequence[str], reason: str) -> "TrainingSet":
        """Return a copy with only the `wanted` signals and those that identify the regime.

        The other signals are recorded as left out for this `reason`.
        """
        telling = (self.scaling.say > 0) & (self.scaling.regimes > 1)
        places = np.flatnonzero(np.isin(self.signals, wanted) | telling)
        signals = [self.signals[at] for at in places]
        columns = np.r_[places, len(self.signals) + np.arange(self.scaling.regimes)]
        parts = [each._replace(readings=each.readings[:, columns].copy()) for each in self.parts]
        schedule, parts = _without_sparse_readings(self.schedule, parts, len(signals))
        return TrainingSet(
            signals,
            [name for name in self.restless if name in signals],
            self.left_out | {name: reason for name in self.signals if name not in signals},
            schedule,
            RegimeScaler(*(array[..., places].copy() for array in vars(self.scaling).values())),
            parts,
        )

    def card(self) -> dict[str, Any]:
        """Return the fields of a `FleetCard` that describe this training set."""
        fleet = fleet_life(self.parts)
        return {
            "signals": self.signals,
            "restless": self.restless,
            "schedule": self.schedule,
            "fleet": (fleet.shape, fleet.scale),
        }

    def split(self, fold: int) -> tuple[list[PartReadings], list[PartReadings]]:
        """Return the parts to train on, and the parts that this fold holds out."""
        rest = [each for at, each in enumerate(self.parts) if at % FOLDS != fold]
        return rest, self.parts[fold::FOLDS]


def fleet_life(parts: Sequence[PartReadings]) -> Weibull:
    """Fit a Weibull to the parts' lives, with a cap on its shape."""
    ends, failed = [each.end for each in parts], [each.failed for each in parts]
    try:
        life = fit_weibull(ends, failed=failed)
    except ValueError:  # every failure is at the longest time
        return Weibull(_SHARPEST, max(ends))
    return Weibull(min(life.shape, _SHARPEST), life.scale)


def always_changing(signals: Sequence[str], records: Sequence[Floats]) -> list[str]:
    """Return the signals that never hold one value for long in any of the records."""

    def longest_run(values: Floats) -> int:
        changes = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
        return int(np.diff(changes).max(initial=0))

    return [
        name
        for at, name in enumerate(signals)
        if all(longest_run(values[:, at]) < _RESTLESS for values in records)
    ]


def _check_enough(failed: Sequence[bool], which: str) -> None:
    if len(failed) < FOLDS or sum(failed) < _FEWEST_FAILURES:
        raise UserError(
            f"training takes at least {FOLDS} histories, {_FEWEST_FAILURES} of them to failure, "
            f"and these are {len(failed)}{which}, with {sum(failed)} to failure. "
            "--asset-column tells the parts in one file apart"
        )


def _why_unusable(signal: str, histories: Sequence[History], ages: Sequence[Floats]) -> str | None:
    values = np.concatenate([each.values([signal])[:, 0] for each in histories])
    known = np.isfinite(values)
    if not known.any():
        return "has no values"
    values = values[known]
    tame = clip_outliers(values)
    if not np.ptp(tame) > 1e-12 * np.abs(np.median(values)):
        return "does not change"
    # A signal that was computed from the time of failure would be learned perfectly, but it does
    # not exist in service.
    age = np.concatenate(ages)[known]
    life = np.concatenate([np.full_like(each, each[-1] or 1) for each in ages])[known]
    uncapped = (values < values.max()) & (values == tame)
    for answer in life - age, life, age / life:
        pair = np.array([tame[uncapped], answer[uncapped]])
        if (
            np.ptp(life)
            and uncapped.sum() > 2
            and np.ptp(pair, axis=1).all()
            and abs(np.corrcoef(pair)[0, 1]) > _EXACT
        ):
            return "gives the answer away"
    return None


def _scaling(
    records: Sequence[Floats], signals: list[str], how: TrainingSetOptions, rng: np.random.Generator
) -> RegimeScaler:
    conditions = [at for at, name in enumerate(signals) if name in (how.conditions or signals)]
    if not conditions:
        raise UserError("none of the conditions changes, so there is only one regime")
    values = np.concatenate(records)
    early = np.concatenate([np.arange(len(each)) < len(each) / 2 for each in records])
    regimes = find_regimes(values[:, conditions], np.flatnonzero(early), how.regimes, rng)
    return RegimeScaler.fit(values, regimes, conditions)


def _schedule(ages: Sequence[Floats], how: TrainingSetOptions, longest: float) -> ReadingSchedule:
    intervals = np.concatenate([np.diff(each) for each in ages])
    if not (intervals > 0).any():
        raise UserError("no history has more than one age; each needs a row for every sample")
    interval = float(np.median(intervals[intervals > 0]))
    long_life = float(np.quantile([each[-1] for each in ages], 0.9))
    samples: float = math.ceil(long_life / _LONG_LIFE / interval)
    if longest < math.inf:
        samples = min(samples, longest // interval)
    period = how.period or interval * max(samples, 1)
    return ReadingSchedule(unit=how.unit, period=period, interval=min(interval, period))


def _without_sparse_readings(
    schedule: ReadingSchedule, parts: Sequence[PartReadings], signals: int
) -> tuple[ReadingSchedule, list[PartReadings]]:
    """Drop the readings that have fewer than half of the usual number of signals.

    The returned schedule records that minimum, and the usual longest pause between the readings.
    """
    present = np.concatenate([np.isfinite(x.readings[:, :signals]).sum(axis=1) for x in parts])
    usual = np.median(present) if len(present) else 1
    schedule = schedule.model_copy(update={"fewest": max(math.ceil(usual / 2), 1)})
    kept = []
    for part in parts:
        if (usable := schedule.usable(part.readings, signals)).any():
            kept.append(part._replace(ages=part.ages[usable], readings=part.readings[usable]))
    pauses = np.concatenate([[0.0], *(np.diff(each.ages) for each in kept)])
    return schedule.model_copy(update={"pause": float(np.quantile(pauses, 0.99))}), kept
