"""`twin train wtte`, `bilstm` and `ewma`."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli.common import JsonReport, Out, Seed, check_out, check_positive, listed, progress_bar
from twin.cli.reading import EventColumn, histories, reads_histories, records
from twin.common.errors import UserError

if TYPE_CHECKING:
    from twin.learning.trained import TrainedModel
    from twin.reports.sheet import Sheet
    from twin.studies.recording import Recording


class Unit(StrEnum):
    cycle, s, min, h, d = "cycle", "s", "min", "h", "d"


Signals = Annotated[
    str | None, typer.Option(metavar="A,B", help="[default: every other column of numbers]")
]
TimeUnit = Annotated[Unit, typer.Option(help="Of ages. With cycle, a row is a cycle.")]
Period = Annotated[
    float | None, typer.Option(help="The time over which samples are averaged. [default: chosen]")
]
Regimes = Annotated[
    int | None, typer.Option(min=1, max=16, help="How many operating regimes. [default: found]")
]
Conditions = Annotated[
    str | None, typer.Option(metavar="A,B", help="The signals that set the regime. [default: all]")
]
Members = Annotated[int, typer.Option(min=1, max=100, help="Of the ensemble.")]
Hidden = Annotated[int, typer.Option(min=1, max=512, help="Units in an LSTM.")]
Steps = Annotated[int, typer.Option(min=1, help="Of gradient descent, for each network.")]


@reads_histories
def wtte(
    recording: "Recording",
    horizon: Annotated[float, typer.Option(help="How far ahead the signals can tell of failure.")],
    out: Out,
    signals: Signals = None,
    event_column: EventColumn = None,
    time_unit: TimeUnit = Unit.cycle,
    period: Period = None,
    regimes: Regimes = None,
    conditions: Conditions = None,
    members: Members = 10,
    hidden: Hidden = 48,
    dense: Annotated[str, typer.Option(metavar="N,N", help="The layers after the LSTM.")] = "32",
    smooth: Annotated[int, typer.Option(min=1, max=1000, help="Readings to average.")] = 1,
    steps: Steps = 800,
    seed: Seed = 0,
    as_json: JsonReport = False,
) -> None:
    """Recurrent networks that forecast the time to failure, from histories of parts."""
    need_torch()
    from twin.learning.networks.wtte import WtteDesign, train_wtte
    from twin.learning.training_set import TrainingSet, TrainingSetOptions
    from twin.reports.training import wtte_sheet

    check_positive(horizon=horizon, period=period)
    sizes = [each.strip() for each in dense.split(",")]
    if not all(each.isdecimal() and 0 < int(each) <= 512 for each in sizes):
        raise UserError("--dense should be sizes from 1 to 512, such as 10,20,10,5")
    check_out(out, "wtte")
    how = TrainingSetOptions(
        time_unit.value, period, regimes, listed("--conditions", conditions), seed
    )
    cohort = TrainingSet.of(
        histories(recording, how.unit, listed("--signals", signals) or None, event_column),
        how,
        longest=horizon / 10,
    )
    design = WtteDesign(horizon, members, hidden, [*map(int, sizes)], smooth, steps, seed)
    with progress_bar("Training", members * steps) as bar:
        model = train_wtte(cohort, design, lambda: bar(advance=1))
    _finish(model, out, wtte_sheet(model, cohort, out), as_json)


@reads_histories
def bilstm(
    recording: "Recording",
    inputs: Annotated[str, typer.Option(metavar="A,B", help="The operating signals.")],
    target: Annotated[str, typer.Option(metavar="NAME", help="The measured stress or load.")],
    out: Out,
    window: Annotated[int, typer.Option(min=3, max=201, help="Samples; an odd number.")] = 21,
    stride: Annotated[
        int | None,
        typer.Option(min=1, help="Between those that the network sees. [default: chosen]"),
    ] = None,
    members: Members = 9,
    hidden: Hidden = 16,
    dropout: Annotated[float, typer.Option(min=0, max=0.9)] = 0.5,
    steps: Steps = 400,
    slope: Annotated[float, typer.Option(min=1, max=20, help="Of the S-N curve to judge by.")] = 4,
    seed: Seed = 0,
    as_json: JsonReport = False,
) -> None:
    """A virtual sensor that infers stress from operating signals, from records that have both."""
    need_torch()
    from twin.learning.networks.bilstm import SensorDesign, train_sensor
    from twin.learning.sensor_records import SensorRecord
    from twin.reports.training import sensor_sheet

    names, half = listed("--inputs", inputs), window // 2
    if target in names:
        raise UserError("--target should not be one of --inputs")
    stride = stride or (1 if half % 2 else half // 2)
    if window % 2 == 0 or half % stride:
        raise UserError("--window should be odd, and --stride should divide half of one less")
    check_out(out, "bilstm")
    stretches = [
        SensorRecord.of(each, names, target) for each in records(recording, [*names, target])
    ]
    design = SensorDesign(
        names, target, window, stride, hidden, dropout, members, steps, slope, seed
    )
    whole = bool(recording.options.asset_column) and len(stretches) > 1
    with progress_bar("Training", 2 * members * steps) as bar:
        model = train_sensor(stretches, design, whole=whole, tick=lambda: bar(advance=1))
    _finish(model, out, sensor_sheet(model, out, whole), as_json)


@reads_histories
def ewma(
    recording: "Recording",
    out: Out,
    signals: Annotated[
        str | None, typer.Option(metavar="A,B", help="[default: every column that drifts]")
    ] = None,
    event_column: EventColumn = None,
    time_unit: TimeUnit = Unit.cycle,
    period: Period = None,
    regimes: Regimes = None,
    conditions: Conditions = None,
    weight: Annotated[float, typer.Option(min=0.001, max=1, help="Lambda.")] = 0.2,
    limit: Annotated[float | None, typer.Option(help="k, in deviations. [default: chosen]")] = None,
    baseline: Annotated[
        float | None, typer.Option(help="The age to which a part is healthy. [default: chosen]")
    ] = None,
    seed: Seed = 0,
    as_json: JsonReport = False,
) -> None:
    """A control chart, and how long parts last after its alarm. It needs no torch."""
    from twin.learning.ewma_fitting import EwmaDesign, train_ewma
    from twin.learning.training_set import TrainingSet, TrainingSetOptions
    from twin.reports.training import ewma_sheet

    check_positive(period=period, limit=limit, baseline=baseline, weight=weight)
    check_out(out, "ewma")
    how = TrainingSetOptions(
        time_unit.value, period, regimes, listed("--conditions", conditions), seed
    )
    cohort = TrainingSet.of(
        histories(recording, how.unit, listed("--signals", signals) or None, event_column), how
    )
    design = EwmaDesign(weight, limit, baseline, every_signal=bool(signals))
    with progress_bar("Training", design.trials) as bar:
        model, cohort = train_ewma(cohort, design, lambda: bar(advance=1))
    _finish(model, out, ewma_sheet(model, cohort, out), as_json)


def has_torch() -> bool:
    return find_spec("torch") is not None


def need_torch() -> None:
    if not has_torch():
        raise UserError(
            "training this model needs torch, which the extra `learn` brings: "
            "run pip install '.[learn]' in the folder of phm-twin"
        )


def _finish(model: "TrainedModel[Any]", out: Path, sheet: "Sheet", as_json: bool) -> None:
    from twin.cli.output import present

    model.save(out)
    present(sheet, {"kind": model.kind, **model.card.model_dump()}, None, as_json)
