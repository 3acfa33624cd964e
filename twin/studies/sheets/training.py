"""The sheet of each kind of trained model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from twin.common.formatting import count, duration, figure
from twin.learning.ewma import TrainedEwma
from twin.learning.sensor import TrainedSensor
from twin.learning.trained import FleetModel
from twin.learning.training_set import TrainingSet
from twin.learning.wtte import TrainedWtte
from twin.life.field import FieldLives
from twin.studies.sheets.evaluation import metrics_table
from twin.studies.sheets.sheet import Axis, Chart, Sheet, Table, line, points
from twin.surrogates.saved import TrainedSurrogate
from twin.surrogates.validation import FOLDS

_FEW_FAILURES = 20


def wtte_sheet(model: TrainedWtte, fleet: TrainingSet, out: Path) -> Sheet:
    """What the networks learned from, and their errors on held-out parts."""
    unit = fleet.schedule.unit
    title = f"On held-out parts, with errors over their last {duration(model.card.horizon, unit)}"
    table = metrics_table(model.card.metrics, unit, title)
    notes = _notes(model, fleet, out)
    if model.card.horizon < 0.1 * model.card.fleet_life.mean:
        notes.append("The horizon is under a tenth of a life. A longer one may warn much sooner.")
    return Sheet("Training", notes, [table], [_lives_chart(model, fleet)])


def ewma_sheet(model: TrainedEwma, fleet: TrainingSet, out: Path) -> Sheet:
    """What the control chart learned from, its alarm, and its errors on held-out parts."""
    card, unit, metrics = model.card, fleet.schedule.unit, model.card.metrics
    regression = f"{figure(card.regression.intercept)} + {figure(card.regression.slope)} x that age"
    fit = "" if metrics["r2"] is None else f" (R² {metrics['r2']:.2f})"
    alarm = (
        f"The alarm is at k = {figure(card.limit)}, from a healthy start of "
        f"{duration(card.baseline, unit)}. Failure comes at {regression}{fit}, typically "
        f"{duration(metrics['warning'], unit)} later. {metrics['unwarned']} failed with no alarm."
    )
    table = metrics_table(metrics, unit, "On held-out parts")
    return Sheet(
        "Training", [*_notes(model, fleet, out), alarm], [table], [_lives_chart(model, fleet)]
    )


def sensor_sheet(model: TrainedSensor, out: Path, by_asset: bool) -> Sheet:
    """A virtual sensor's errors on held-out data, which is whole assets if `by_asset`."""
    card, metrics = model.card, model.card.metrics

    def cells(errors: Mapping[str, float]) -> list[str]:
        shares = errors["load_error"], errors["damage_error"]
        return [f"{errors['r2']:.3f}", *map("{:+.1%}".format, shares)]

    rows = [
        [name, model_name, *cells(errors)]
        for name, models in metrics["held_out"].items()
        for model_name, errors in models.items()
    ]
    notes = [
        f"Saved a virtual sensor of {card.target} from {', '.join(card.signals)} to {out}.",
        f'Use it in a stress-life model, with sensor = "{out}" in place of its signal.',
        "It learned from every row. The figures are of its like, which never saw these; their "
        f"error of {metrics['load_doubt']:.1%} in the load widens its forecasts.",
    ]
    title = "On held-out assets" if by_asset else "On the last quarter of each record"
    columns = "Record", "Model", "R²", f"Equivalent load (m = {metrics['slope']:g})", "Damage"
    return Sheet("Training", notes, [Table(title, columns, rows)], [_load_chart(metrics)])


def surrogate_sheet(trained: TrainedSurrogate, out: Path) -> Sheet:
    """A surrogate's errors in cross-validation."""
    model, metrics = trained.surrogate, trained.metrics
    notes = [
        f"Saved {model.kind} of the life on {', '.join(trained.inputs)}, "
        f"from {len(model.values)} runs, to {out}.",
        f"In {FOLDS}-fold cross-validation:",
        f"  mean error     {100 * metrics['mean_error']:.3g}% of the life",
        f"  largest error  {100 * metrics['largest_error']:.3g}%",
    ]
    if "coverage" in metrics:
        notes.append(f"  the 95% interval held {metrics['coverage']:.0%} of the lives")
    with np.errstate(over="ignore"):
        lives, predicted = np.exp(model.values), np.exp(model.leave_one_out())
    ends = [lives.min(), lives.max()]
    chart = Chart(
        "Each run, predicted from the others",
        "The parameters were fitted to all runs, so cross-validation is the stricter test.",
        Axis("Simulated life (cycles)", log=True),
        Axis("Predicted life (cycles)", log=True),
        [points("Runs", lives, predicted), line("Exact", ends, ends)],
    )
    return Sheet("Training", notes, [], [chart])


def _lives_chart(model: FleetModel[Any], fleet: TrainingSet) -> Chart:
    lives = FieldLives.of(
        [each.end for each in fleet.parts if each.end > 0],
        [each.failed for each in fleet.parts if each.end > 0],
    )
    ages = np.linspace(0, 1.1 * lives.times.max(), 200)
    return Chart(
        "The lives that it learned from",
        "Trust it less for a part that is older than any of these.",
        Axis(f"Age ({fleet.schedule.unit})"),
        Axis("Failed by then", share=True),
        [
            points("Failures", *lives.plotting_positions()),
            line("Weibull", ages, model.card.fleet_life.failure_probability(ages)),
        ],
    )


def _load_chart(metrics: Mapping[str, Any]) -> Chart:
    records = metrics["held_out"]
    places = np.arange(len(records))
    return Chart(
        "Error in the equivalent load, on held-out data",
        "Below zero, the load and so the damage are underestimated.",
        Axis("Record", ticks=[*enumerate(records)]),
        Axis("Error", share=True),
        [
            points(name, places, [each[name]["load_error"] for each in records.values()])
            for name in next(iter(records.values()))
        ],
    )


def _notes(model: FleetModel[Any], fleet: TrainingSet, out: Path) -> list[str]:
    schedule, regimes = fleet.schedule, fleet.scaling.regimes
    failed = sum(each.failed for each in fleet.parts)
    notes = [
        f"Saved {model.kind} to {out}, from {len(fleet.parts)} histories, {failed} to failure, "
        f"in {count(regimes, 'operating regime')}.",
        f"It reads {', '.join(fleet.signals)}, every {duration(schedule.period, schedule.unit)}.",
    ]
    for reason in dict.fromkeys(fleet.left_out.values()):
        names = [name for name, each in fleet.left_out.items() if each == reason]
        notes.append(f"Left out as it {reason}: {', '.join(names)}.")
    if failed < _FEW_FAILURES:
        notes.append("With so few failures, its intervals and these figures are rough.")
    notes.append(
        f'Use it as a model with kind = "{model.kind}" and path = "{out}", '
        f'in a profile with time_unit = "{schedule.unit}".'
    )
    return notes
