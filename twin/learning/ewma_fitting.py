"""Choosing an EWMA chart's limit and baseline from a fleet's histories."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.learning.ewma import FEWEST_ALARMS, AlarmRegression, EwmaCard, EwmaChart, TrainedEwma
from twin.learning.metrics import LEVELS, forecast_metrics
from twin.learning.training_set import FOLDS, PartReadings, TrainingSet, fleet_life
from twin.life import Weibull
from twin.life.families import Invertible

_LIMITS = np.round(np.geomspace(2.5, 100, 33), 1).tolist()
_BASELINES = 0.1, 0.15, 0.25  # the baselines to try, as shares of the median life
_SHORTEST_BASELINE = 5  # readings
# A signal drifts if it moves this many healthy deviations between a life's start and its end.
_DRIFT = 1.5
_DRIFTERS = 0.3  # the share of the parts in which a signal must drift


@dataclass(frozen=True)
class EwmaDesign:
    """The options for training an EWMA alarm. A limit or baseline of None is chosen by search."""

    weight: float = 0.2
    limit: float | None = None
    baseline: float | None = None
    every_signal: bool = False
    """Whether to chart all signals, including those that do not drift."""

    @property
    def trials(self) -> int:
        """The number of combinations of limit and baseline that training will try."""
        return (1 if self.limit else len(_LIMITS)) * (1 if self.baseline else len(_BASELINES))


class _Phase(NamedTuple):
    """The time before or after the alarm of a held-out part.

    It holds the ages of the readings, the distribution of the age at failure that was forecast at
    those ages, and the true age at failure.
    """

    ages: Floats
    life: Invertible
    end: float


def train_ewma(
    training: TrainingSet, design: EwmaDesign, tick: Callable[[], object] = lambda: None
) -> tuple[TrainedEwma, TrainingSet]:
    """Return the best EWMA alarm, and the training set reduced to the signals that it reads.

    The best chart is the one whose forecasts give the most probability to the true failures. R² is
    not used, because it favours an alarm that comes too late to be useful. `tick` is called after
    each trial.
    """
    charted = training.signals if design.every_signal else _drifting(training)
    training = training.keeping(charted, "does not drift")
    parts, period = training.parts, training.schedule.period
    fleets = [fleet_life(training.split(fold)[0]) for fold in range(FOLDS)]
    typical = np.median([each.end for each in parts if each.failed]) / period
    baselines = [period * max(round(share * typical), _SHORTEST_BASELINE) for share in _BASELINES]
    trials = []
    for baseline in [design.baseline] if design.baseline else baselines:
        healthy = _healthy(training, charted, baseline)
        charts = [
            EwmaChart(healthy, design.weight, baseline, period).update(each.ages, each.readings)[0]
            for each in parts
        ]
        for limit in [design.limit] if design.limit else _LIMITS:
            alarms = np.array([_alarm(*pair, limit) for pair in zip(parts, charts, strict=True)])
            if len(_warned(parts, alarms)[0]) >= FEWEST_ALARMS:
                phases = [*_phases(parts, alarms, fleets, period)]
                trials.append((_log_score(phases, period), baseline, limit, alarms))
            tick()
    if not trials:
        raise UserError(
            f"the chart warned of fewer than {FEWEST_ALARMS} failures, too few for a regression; "
            "it needs more histories, signals that drift, or a lower --limit or --baseline"
        )

    _, baseline, limit, alarms = max(trials, key=lambda trial: trial[0])
    card = EwmaCard(
        **training.card(),
        weight=design.weight,
        limit=limit,
        baseline=baseline,
        regression=AlarmRegression.fit(*_warned(parts, alarms), period),
        metrics=_metrics(parts, alarms, [*_phases(parts, alarms, fleets, period)]),
    )
    weights = {"healthy": _healthy(training, charted, baseline), **training.scaling.weights()}
    return TrainedEwma(card, weights), training


def _drifting(training: TrainingSet) -> list[str]:
    """Return the signals that drift during a life. The others could give only false alarms."""
    drifts = [np.zeros(len(training.signals), bool)]
    for part in training.parts:
        if part.failed and len(part.ages) >= 4:
            rows = np.ma.masked_invalid(part.readings[:, : len(training.signals)])
            start, end = rows[: max(len(rows) // 4, 2)], rows[-max(len(rows) // 20, 3) :]
            drift = abs(end.mean(axis=0) - start.mean(axis=0)) > _DRIFT * start.std(axis=0)
            drifts.append(np.ma.filled(drift, False))
    drifting = np.mean(drifts, axis=0) >= _DRIFTERS
    if not drifting.any():
        raise UserError(f"none of {', '.join(training.signals)} drifts before a part fails")
    return [*itertools.compress(training.signals, drifting)]


def _healthy(training: TrainingSet, charted: Sequence[str], baseline: float) -> Floats:
    starts = [
        each.readings[each.ages <= baseline, : len(training.signals)] for each in training.parts
    ]
    rows = np.ma.masked_invalid(np.concatenate(starts))
    deviations = np.ma.filled(rows.std(axis=0), 0.0)
    deviations[deviations < 1e-9] = 1.0
    deviations[~np.isin(training.signals, charted)] = np.inf
    return np.array([np.ma.filled(rows.mean(axis=0), 0.0), deviations])


def _alarm(part: PartReadings, departures: Floats, limit: float) -> float:
    """Return the age at which the chart first passed `limit`, or inf if it never did."""
    return float(part.ages[departures > limit].min(initial=np.inf))


def _warned(parts: Sequence[PartReadings], alarms: Floats) -> tuple[Floats, Floats]:
    """Return the ages at alarm and at failure, for the parts that had both."""
    both = np.isfinite(alarms) & [each.failed for each in parts]
    return alarms[both], np.array([each.end for each in parts])[both]


def _phases(
    parts: Sequence[PartReadings], alarms: Floats, fleets: Sequence[Weibull], period: float
) -> Iterator[_Phase]:
    """Yield each failed part's forecasts, from a fleet life and a regression fitted without it."""
    for fold, fleet in enumerate(fleets):
        known = _warned(parts, np.where(np.arange(len(alarms)) % FOLDS == fold, np.inf, alarms))
        line = AlarmRegression.fit(*known, period) if len(known[0]) >= FEWEST_ALARMS else None
        for part, alarm in zip(parts[fold::FOLDS], alarms[fold::FOLDS], strict=True):
            ages = part.ages[(part.ages < part.end) & part.failed]
            yield _Phase(ages[ages < alarm], fleet, part.end)
            if alarm < part.end:
                yield _Phase(ages[ages >= alarm], line.life(alarm) if line else fleet, part.end)


def _log_score(phases: Sequence[_Phase], period: float) -> float:
    total = 0.0
    for ages, life, end in phases:
        hazards = life._cumulative_hazard(np.r_[max(end - period / 2, 0), end + period / 2, ages])
        (early, late), survived = np.minimum(hazards[:2], 700), np.minimum(hazards[2:], 700)
        total += np.sum(survived - early + np.log(max(-np.expm1(early - late), 1e-12)))
    return total


def _metrics(
    parts: Sequence[PartReadings], alarms: Floats, phases: Sequence[_Phase]
) -> dict[str, Any]:
    quantiles = [np.asarray(x.life.after(x.ages).quantile(LEVELS[:, None])).T for x in phases]
    truths = np.concatenate([each.end - each.ages for each in phases])
    at, failures = _warned(parts, alarms)
    varies = np.ptp(at) and np.ptp(failures)
    return {
        **forecast_metrics(np.concatenate(quantiles), truths),
        "r2": float(np.corrcoef(at, failures)[0, 1] ** 2) if varies else None,
        "warning": float(np.median(failures - at)),
        "unwarned": sum(each.failed for each in parts) - len(at),
    }
