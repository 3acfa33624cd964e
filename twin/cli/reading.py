"""The flags that say how to read data files, which every command that reads them shares."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.files.options import FileOptions
from twin.cli.common import progress_bar, warn
from twin.common.errors import UserError

if TYPE_CHECKING:
    from connectors.samples import Samples
    from twin.common.timebase import TimeUnit
    from twin.config import Config
    from twin.learning.histories import History
    from twin.studies.recording import Recording

Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1250.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
EventColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Says whether a history ends in failure. [default: all do]"),
]


def _recording(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables, oldest first.")],
    asset: Annotated[str | None, typer.Option(metavar="ID", help="The asset of every row.")] = None,
    asset_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that names each row's asset.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Samples a second, in place of a time column."),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="NAME", help="The time column.")] = None,
    time_format: Annotated[
        str | None,
        typer.Option(help="A pattern like '%d/%m/%Y %H:%M', or a unit: ms, s, h, excel."),
    ] = None,
    zone: Annotated[
        str | None, typer.Option(help="Of dates that name none. [default: UTC]")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL=NAME", help="A signal's column, by name or number."),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> "Recording":
    from twin.studies.recording import Recording

    if rate is not None and not 0 < rate < math.inf:
        raise UserError("--rate should be a positive number of samples a second")
    for pair in column or []:
        if "=" not in pair:
            raise UserError(f"--column should be SIGNAL=NAME, not {pair!r}")
    for file in files:
        if not file.exists():
            raise UserError(f"{file}: no such file")
    columns = {signal: name for signal, _, name in (pair.partition("=") for pair in column or [])}
    options = FileOptions(
        asset_column, time, time_format, rate, columns, decimal, encoding, zone, sheet
    )
    return Recording(files, options, asset)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the files and their flags, in the place of its parameter `recording`."""

    def of_named_assets(**given: Any) -> "Recording":
        if bool(given["asset"]) == bool(given["asset_column"]):
            raise UserError(
                "say whose rows these are with either --asset ID or --asset-column NAME"
            )
        return _recording(**given)

    return _with_flags(command, of_named_assets)


def reads_histories(command: Callable[..., None]) -> Callable[..., None]:
    """Likewise, where each file is one part's unless a column names the asset."""
    return _with_flags(command, _recording, without="asset")


def may_read_histories(command: Callable[..., None]) -> Callable[..., None]:
    """Likewise, for a command that can do without files."""

    def of_any(files: list[Path] | None, **given: Any) -> "Recording":
        return _recording(files or [], **given)

    return _with_flags(command, of_any, without="asset", files=None)


def _with_flags(
    command: Callable[..., None],
    make: Callable[..., "Recording"],
    without: str = "",
    **defaults: Any,
) -> Callable[..., None]:
    flags = [
        each.replace(default=defaults.get(each.name, each.default))
        for each in inspect.signature(_recording).parameters.values()
        if each.name != without
    ]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        recording = make(**{each.name: given.pop(each.name) for each in flags})
        command(recording=recording, **given)

    own = inspect.signature(command).parameters
    arguments = [*own.values()][: [*own].index("recording")]
    options = [*own.values()][len(arguments) + 1 :]
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for each in (*arguments, flags[0], *options, *flags[1:])
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


@contextmanager
def progress(recording: "Recording", config: "Config") -> "Iterator[Iterator[tuple[str, Samples]]]":
    """The recording's samples, with a progress bar."""
    with progress_bar("Reading", recording.size or None) as bar:
        yield recording.read(config, lambda done: bar(completed=done))


def histories(
    recording: "Recording",
    unit: "TimeUnit",
    signals: Sequence[str] | None,
    event_column: str | None,
    optional: Sequence[str] = (),
) -> "list[History]":
    """The lives of the recording's parts, with a warning of anything that looks amiss."""
    from connectors.files.reader import read_layout
    from twin.learning.history_checks import event_like, history_warnings

    events = (
        [] if event_column else event_like(read_layout(recording.paths[0], recording.options).names)
    )
    found = records(recording, signals, event_column, optional=optional, unless=events)
    for name in events:
        warn(f"Every history counts as failed. If {name!r} says which are, see --event-column.")
    for doubt in history_warnings(found, unit):
        warn(doubt)
    return found


def records(
    recording: "Recording",
    signals: Sequence[str] | None,
    event_column: str | None = None,
    *,
    optional: Sequence[str] = (),
    unless: Sequence[str] = (),
) -> "list[History]":
    from connectors.samples import RESERVED
    from twin.learning.histories import read_histories

    options = replace(recording.options, event_column=event_column)
    for name in signals or []:
        if name in RESERVED:
            raise UserError(f"{name!r} says when a sample was taken, and cannot name a signal")
    for name in options.columns:
        if signals and name not in (*signals, *optional, "cycle"):
            raise UserError(f"--column: {name!r} is not among the signals")
    return read_histories(recording.paths, options, signals, optional=optional, unless=unless)
