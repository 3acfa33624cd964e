"""Deciding which columns of a table hold the time, the asset, the cycle and the signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from connectors.files.clock import looks_like_date, looks_like_time_of_day
from connectors.files.layout import Layout
from connectors.files.numbers import looks_numeric
from connectors.files.options import FileError, FileOptions

_TIME_NAME = re.compile(
    r"(unix|utc|epoch|elapsed)?[\W_]*(date[\W_]*)?(time([\W_]*stamp)?|date|t|ts|zeit|x_value)"
    r"([\W_]+(unix|utc|[nmu]?s|sec|seconds|min|minutes|h|hours|d|days))?(\s*[(\[].*)?"
    r"|seconds|epoch|unix|elapsed",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"column_([1-9]\d*)")


@dataclass(frozen=True)
class Columns:
    """The position of each column that is used, counted from zero."""

    signals: dict[str, int]
    """The column of each requested signal that the table has."""
    time: tuple[int, ...]
    """No column, one column, or two: a date and a time of day."""
    asset: int | None
    cycle: int | None
    event: int | None


def assign_columns(layout: Layout, signals: Sequence[str], options: FileOptions) -> Columns:
    """Find the columns from the user's options, their names and their contents."""

    def chosen(flag: str, name: str) -> int:
        column = layout.find(name)
        numbered = layout.by_number and name.isdecimal()
        if column is None and numbered and 1 <= int(name) <= layout.width:
            column = int(name) - 1
        if column is None:
            raise FileError(f"{flag}: there is no column {name!r}; {layout.describe()}")
        return column

    def named(signal: str) -> int | None:
        if signal in options.columns:
            return chosen("--column", options.columns[signal])
        numbered = not layout.names and _NUMBERED.fullmatch(signal)
        if numbered and int(numbered[1]) <= layout.width:
            return int(numbered[1]) - 1
        return layout.find(signal)

    asset = chosen("--asset-column", options.asset_column) if options.asset_column else None
    cycle = named("cycle")
    found = {signal: column for signal in signals if (column := named(signal)) is not None}
    event = chosen("--event-column", options.event_column) if options.event_column else None
    free = [at for at in range(layout.width) if at not in (asset, cycle, event, *found.values())]
    time = (chosen("--time", options.time),) if options.time else _find_time(layout, free)

    free = [at for at in free if at not in time and layout.cells(at)]
    if not layout.names and not found and len(signals) == len(free) == 1:
        found = {signals[0]: free[0]}
    return Columns(found, () if options.rate else time, asset, cycle, event)


def unassigned_numeric_columns(layout: Layout, options: FileOptions) -> list[str]:
    """Return the names of the numeric columns that have no other role."""
    columns = assign_columns(layout, [*options.columns], replace(options, rate=None))
    taken = {columns.asset, columns.cycle, columns.event, *columns.time, *columns.signals.values()}
    names = layout.names or [f"column_{at + 1}" for at in range(layout.width)]
    return [
        name
        for at, name in enumerate(names)
        if name and at not in taken and mostly_numbers(layout.cells(at))
    ]


def mostly_numbers(cells: Sequence[str]) -> bool:
    """Return whether at least half of the cells begin with a number.

    The test is lenient so that a stray word or unit gives an error with its line number. A strict
    test would leave the column out without a word.
    """
    return 2 * sum(looks_numeric(cell.split()[0]) for cell in cells) >= len(cells)


def _find_time(layout: Layout, free: Sequence[int]) -> tuple[int, ...]:
    """Find the time column among the `free` ones, by its name or else by its content."""
    firsts = {at: cells[0] for at in free if (cells := layout.cells(at))}
    named = [at for at, name in enumerate(layout.names) if _TIME_NAME.fullmatch(name)]
    named = sorted((at for at in named if at in firsts), key=lambda at: len(layout.names[at]) < 3)
    dates = [at for at in [*named, *firsts] if looks_like_date(firsts[at])]
    clocks = [at for at in firsts if looks_like_time_of_day(firsts[at])]
    if layout.time in firsts and (":" in firsts[layout.time] or not clocks):
        return (layout.time,)
    if dates and clocks and ":" not in firsts[dates[0]]:
        return dates[0], clocks[0]
    moments = [at for at in dates if ":" in firsts[at]]
    rising = [at for at in firsts if _rises(layout.cells(at))]
    # "T" is as often a temperature as a time.
    named = [at for at in named if len(layout.names[at].split()[0]) > 2 or at in rising]
    unix = [at for at in rising if re.match(r"1\d{9}", firsts[at])]
    leading = [0] if not layout.names and layout.width > 1 and 0 in rising else []
    named_moments = [at for at in named if at in moments]
    named_others = [at for at in named if at not in dates]
    best_first = *named_moments, *named_others, *moments, *dates, *unix, *leading
    return best_first[:1]


def _rises(cells: Sequence[str]) -> bool:
    if not all(map(looks_numeric, cells)):
        return False
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return numbers == sorted(numbers) and numbers[0] < numbers[-1]
