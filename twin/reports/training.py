"""The results of `twin train` for the models that learn from records."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twin.common.formatting import count, duration, figure
from twin.learning.ewma import TrainedEwma
from twin.learning.sensor import TrainedSensor
from twin.learning.trained import FleetModel
from twin.learning.training_set import TrainingSet
from twin.learning.wtte import TrainedWtte
from twin.reports.evaluation import metrics_table
from twin.reports.sheet import Sheet, Table

_FEW_FAILURES = 20


def wtte_sheet(model: TrainedWtte, cohort: TrainingSet, out: Path) -> Sheet:
    unit = cohort.schedule.unit
    title = f"On held-out parts, with errors over their last {duration(model.card.horizon, unit)}"
    table = metrics_table(model.card.metrics, unit, title)
    notes = _notes(model, cohort, out)
    if model.card.horizon < 0.1 * model.card.fleet_life.mean:
        notes.append("The horizon is under a tenth of a life. A longer one may warn much sooner.")
    return Sheet("Training", notes, [table])


def ewma_sheet(model: TrainedEwma, cohort: TrainingSet, out: Path) -> Sheet:
    card, unit, metrics = model.card, cohort.schedule.unit, model.card.metrics
    line = f"{figure(card.regression.intercept)} + {figure(card.regression.slope)} x that age"
    fit = "" if metrics["r2"] is None else f" (R² {metrics['r2']:.2f})"
    chart = (
        f"The alarm is at k = {figure(card.limit)}, from a healthy start of "
        f"{duration(card.baseline, unit)}. Failure comes at {line}{fit}, typically "
        f"{duration(metrics['warning'], unit)} later. {metrics['unwarned']} failed with no alarm."
    )
    table = metrics_table(metrics, unit, "On held-out parts")
    return Sheet("Training", [*_notes(model, cohort, out), chart], [table])


def sensor_sheet(model: TrainedSensor, out: Path, whole: bool) -> Sheet:
    card, metrics = model.card, model.card.metrics

    def cells(verdict: Mapping[str, float]) -> list[str]:
        errors = verdict["load_error"], verdict["damage_error"]
        return [f"{verdict['r2']:.3f}", *map("{:+.1%}".format, errors)]

    rows = [
        [name, model_name, *cells(verdict)]
        for name, verdicts in metrics["held_out"].items()
        for model_name, verdict in verdicts.items()
    ]
    notes = [
        f"Saved a virtual sensor of {card.target} from {', '.join(card.signals)} to {out}.",
        f'Use it in a stress-life model, with sensor = "{out}" in place of its signal.',
        "It learned from every row. The figures are of its like, which never saw these; their "
        f"error of {metrics['load_doubt']:.1%} in the load widens its forecasts.",
    ]
    title = "On held-out assets" if whole else "On the last quarter of each record"
    columns = "Record", "Model", "R²", f"Equivalent load (m = {metrics['slope']:g})", "Damage"
    return Sheet("Training", notes, [Table(title, columns, rows)])


def _notes(model: FleetModel[Any], cohort: TrainingSet, out: Path) -> list[str]:
    schedule, regimes = cohort.schedule, cohort.scaling.regimes
    failed = sum(each.failed for each in cohort.parts)
    notes = [
        f"Saved {model.kind} to {out}, from {len(cohort.parts)} histories, {failed} to failure, "
        f"in {count(regimes, 'operating regime')}.",
        f"It reads {', '.join(cohort.signals)}, every {duration(schedule.period, schedule.unit)}.",
    ]
    for reason in dict.fromkeys(cohort.left_out.values()):
        names = [name for name, each in cohort.left_out.items() if each == reason]
        notes.append(f"Left out as it {reason}: {', '.join(names)}.")
    if failed < _FEW_FAILURES:
        notes.append("With so few failures, its intervals and these figures are rough.")
    notes.append(
        f'Use it as a model with kind = "{model.kind}" and path = "{out}", '
        f'in a profile with time_unit = "{schedule.unit}".'
    )
    return notes
