"""`twin fit`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.files.options import FileOptions
from twin.cli.common import HtmlReport, JsonReport, check_positive, check_report, warn
from twin.cli.learn import Unit
from twin.cli.reading import Decimal, Encoding, SheetName, reads_histories, records
from twin.common.errors import UserError

if TYPE_CHECKING:
    from twin.common.arrays import Floats
    from twin.reports.fits import Fitted
    from twin.studies.recording import Recording

app = typer.Typer(help="Fit a model's settings to field or test data.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A table, with a row for each life.")]
Confidence = Annotated[float, typer.Option(min=0.5, max=0.9999, help="Of the intervals.")]
Events = Annotated[
    str | None, typer.Option(metavar="NAME", help="Says whether it failed. [default: by name]")
]
Counts = Annotated[
    str | None, typer.Option(metavar="NAME", help="How many parts a row is. [default: by name]")
]
Signal = Annotated[str | None, typer.Option(metavar="NAME", help="[default: the only one]")]
AgeUnit = Annotated[Unit | None, typer.Option(help="The profile's. [default: h, or cycle]")]


def life(
    context: typer.Context,
    file: File,
    life_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The lives. [default: the only numbers]")
    ] = None,
    event_column: Events = None,
    count_column: Counts = None,
    since_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For failures found late: when last seen sound."),
    ] = None,
    confidence: Confidence = 0.95,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    from twin.learning.lives import read_lives
    from twin.reports.fits import fitted_life

    check_report(report)
    options = FileOptions(
        decimal=decimal, encoding=encoding, sheet=sheet, event_column=event_column
    )
    lives, _ = read_lives(file, options, {"life": life_column}, count_column, since_column)
    family: Any = context.info_name
    _show(fitted_life(family, lives, confidence), report, as_json)


@app.command()
def sn(
    file: File,
    stress_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Amplitudes. [default: the smaller numbers]")
    ] = None,
    life_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Cycles. [default: the larger numbers]")
    ] = None,
    ranges: Annotated[bool, typer.Option("--ranges", help="The stresses are ranges.")] = False,
    event_column: Events = None,
    confidence: Confidence = 0.95,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    """Basquin's S-N curve and its scatter, from fatigue tests with any run-outs."""
    from twin.learning.lives import read_lives
    from twin.reports.fits import fitted_curve

    check_report(report)
    options = FileOptions(
        decimal=decimal, encoding=encoding, sheet=sheet, event_column=event_column
    )
    lives, columns = read_lives(file, options, {"stress": stress_column, "life": life_column})
    _show(
        fitted_curve(columns["stress"] / (2 if ranges else 1), lives, confidence), report, as_json
    )


@app.command()
@reads_histories
def gamma(
    recording: "Recording",
    signal: Signal = None,
    limit: Annotated[float | None, typer.Option(help="The wear at failure.")] = None,
    time_unit: AgeUnit = None,
    confidence: Confidence = 0.95,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    """A gamma process, from each part's measured wear over time."""
    from twin.reports.fits import fitted_wear

    check_report(report)
    check_positive(limit=limit)
    paths, signal, unit = _paths(recording, signal, time_unit)
    _show(fitted_wear(paths, signal, limit, unit, confidence), report, as_json)


@app.command()
@reads_histories
def shock(
    recording: "Recording",
    signal: Signal = None,
    floor: Annotated[
        float | None,
        typer.Option(help="A run of rows above it is one shock. [default: each row but a zero is]"),
    ] = None,
    limit: Annotated[float | None, typer.Option(help="The largest that a part can take.")] = None,
    time_unit: AgeUnit = None,
    confidence: Confidence = 0.95,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    """A shock process, with its goodness of fit, from the times and sizes of shocks."""
    from twin.reports.fits import fitted_shocks

    check_report(report)
    if limit is not None and not math.isfinite(limit):
        raise UserError("--limit should be a finite number")
    paths, signal, unit = _paths(recording, signal, time_unit)
    _show(fitted_shocks(paths, signal, floor, limit, unit, confidence), report, as_json)


def _paths(
    recording: "Recording", signal: str | None, unit: Unit | None
) -> "tuple[list[tuple[Floats, Floats]], str, str]":
    """Each part's ages and values, then the signal's name and the ages' unit."""
    from twin.learning.history_checks import history_warnings
    from twin.learning.lives import with_age_column

    recording = replace(recording, options=with_age_column(recording.paths[0], recording.options))
    parts = records(recording, [signal] if signal else None)
    samples = parts[0].samples
    if len(samples.signals) != 1:
        raise UserError(
            f"choose one of {', '.join(samples.signals)} with --signal, and see --asset-column"
        )
    unit = unit or (Unit.h if samples.cycles is None else Unit.cycle)
    (signal,) = samples.signals
    for doubt in history_warnings(parts, unit.value):
        warn(doubt)
    return [(each.ages(unit.value), each.values([signal])[:, 0]) for each in parts], signal, unit


def _show(fitted: "Fitted", report: Path | None, as_json: bool) -> None:
    from twin.cli.output import present

    present(*fitted, report, as_json)


app.command("weibull", help="A Weibull, from field lives that may be censored or grouped.")(life)
app.command("lognormal", help="A lognormal, from the same.")(life)
