"""Reading a table in a file as chunks of samples."""

import csv
import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from connectors.files.clock import TimeColumnReader
from connectors.files.columns import Columns, assign_columns, unassigned_numeric_columns
from connectors.files.frames import Frame
from connectors.files.layout import HEAD_LINES, Layout, find_layout, is_blank, split
from connectors.files.numbers import (
    CellError,
    decimal_mark,
    looks_numeric,
    read_flags,
    read_numbers,
)
from connectors.files.options import FAILED, FileError, FileOptions
from connectors.files.text import open_lines
from connectors.samples import LAST_CYCLE, PRESENCE, Samples

T = TypeVar("T")
Source: TypeAlias = Path | Frame
"""Where a table is read from."""

_CHUNK_CELLS = 100_000


class Chunk(NamedTuple):
    """Consecutive rows of a file, which may belong to several assets."""

    samples: Samples
    assets: list[str] | None
    """Each row's asset, if a column names it."""
    position: int
    """How many bytes of the file have been read."""

    def by_asset(self, otherwise: str) -> Iterator[tuple[str, Samples]]:
        """Yield each asset with its rows. With no asset column, all rows belong to `otherwise`."""
        if self.assets is None:
            yield otherwise, self.samples
            return
        rows = defaultdict(list)
        for row, asset in enumerate(self.assets):
            rows[asset].append(row)
        for asset, its_rows in rows.items():
            yield asset, self.samples[np.array(its_rows)]


def read_file(
    path: Source,
    signals: Sequence[str],
    options: FileOptions,
    *,
    cycles: bool = False,
    after: float = -np.inf,
) -> Iterator[Chunk]:
    """Yield the file's rows in chunks, with those of the `signals` that it has.

    With `cycles`, its `cycle` column is read too. `after` is the time at which the previous file
    ended, in microseconds of Unix time.
    """

    def table_of(layout: Layout) -> _Table:
        columns = assign_columns(layout, signals, options)
        if not columns.signals and PRESENCE not in signals:
            raise FileError(
                f"there is no column {' or '.join(map(repr, signals))}; {layout.describe()}. "
                f"Name one with --column {signals[0]}=NAME_OR_NUMBER"
            )
        columns = columns if cycles else replace(columns, cycle=None)
        return _Table(layout, columns, options, after, presence=PRESENCE in signals)

    if isinstance(path, Frame):
        with _explained(path):
            yield from (Chunk(*each, 0) for each in table_of(path.layout).read_frame(path))
        return
    with _explained(path), path.open("rb", buffering=0) as raw:
        text = open_lines(raw, options)
        head = list(itertools.islice(text, HEAD_LINES))
        layout = find_layout(head, [options.columns.get(name, name) for name in signals])
        for samples, assets in table_of(layout).read(itertools.chain(head[layout.skip :], text)):
            yield Chunk(samples, assets, 0 if raw.closed or not raw.seekable() else raw.tell())


def read_layout(path: Source, options: FileOptions) -> Layout:
    """Read the start of a file, and return the layout of its table."""
    if isinstance(path, Frame):
        return path.layout
    with _explained(path), path.open("rb", buffering=0) as raw:
        head = list(itertools.islice(open_lines(raw, options), HEAD_LINES))
        named = [
            options.asset_column,
            options.time,
            options.event_column,
            *options.columns.values(),
        ]
        return find_layout(head, [name for name in named if name and not name.isdecimal()])


def numeric_columns(path: Source, options: FileOptions) -> list[str]:
    """Return the names of the file's numeric columns that could be signals.

    The asset, time and cycle columns are left out, and so are those that the options name.
    """
    layout = read_layout(path, options)
    with _explained(path):
        return unassigned_numeric_columns(layout, options)


@contextmanager
def _explained(path: Source) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "that encoding")
        raise FileError(f"{path}: not all of it is in {encoding}; give --encoding") from None
    except (FileError, csv.Error, EOFError, zlib.error, OSError) as error:
        raise FileError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


class _Table:
    def __init__(
        self,
        layout: Layout,
        columns: Columns,
        options: FileOptions,
        after: float,
        *,
        presence: bool,
    ) -> None:
        self._layout, self._columns, self._presence = layout, columns, presence
        numeric = [*columns.signals.values(), *columns.time]
        others = columns.asset, columns.cycle, columns.event
        self._used = [*numeric, *(at for at in others if at is not None)] or [0]
        cells = (cell for at in numeric if at not in layout.numeric for cell in layout.cells(at))
        self._decimal = options.decimal or decimal_mark(cells, layout.delimiter)
        heading = " ".join(
            row[at] for row in (layout.names, layout.units) for at in columns.time if at < len(row)
        )
        mark = self._decimal_in(*columns.time)
        self._clock = TimeColumnReader(heading, options.time_format, mark, options.zone, after)
        self._interval = (
            None if options.rate or columns.time else _stated_interval(layout, self._decimal)
        )
        self._rows = 0

    def read(self, text: Iterable[str]) -> Iterator[tuple[Samples, list[str] | None]]:
        layout, used = self._layout, self._used
        width = len(layout.names) or layout.width
        # If white space separates the cells, there is no way to tell which cell a short row lacks.
        shortest = max(max(used) + 1, 0 if layout.delimiter else layout.width)
        headings = layout.names, layout.units
        # The cells go in one flat list, because a list for each row would slow the garbage
        # collector.
        cells: list[str] = []
        lines: list[int] = []
        rows = split(text, layout.delimiter)
        for count, row in enumerate(rows, start=1):
            if is_blank(row) or row in headings:
                continue
            lines.append(layout.skip + getattr(rows, "line_num", count))
            if len(row) < shortest or (len(row) > width and "".join(row[width:]).strip()):
                raise FileError(f"line {lines[-1]} has {len(row)} fields, not {width}")
            cells += map(row.__getitem__, used)
            if len(cells) >= _CHUNK_CELLS:
                yield self._convert(cells, lines)
                cells, lines = [], []
        if lines:
            yield self._convert(cells, lines)

    def read_frame(self, frame: Frame) -> Iterator[tuple[Samples, list[str] | None]]:
        """Read a frame in chunks as long as a file's.

        Where rows are only counted, an empty one is a sample with missing values. Where a column
        gives each row's time or asset, an empty row is no sample.
        """
        size = math.ceil(_CHUNK_CELLS / len(self._used))
        labelled = len(self._used) > len(self._columns.signals)
        for cells, rows in frame.chunks(self._used, size, skip_empty=labelled):
            yield self._convert(cells, rows, "row iloc[{}]")

    def _convert(
        self, cells: list[str], lines: list[int], place: str = "line {}"
    ) -> tuple[Samples, list[str] | None]:
        columns, used = self._columns, self._used

        def read(convert: Callable[[list[str]], T], column: int, *joined: int) -> T:
            texts = cells[used.index(column) :: len(used)]
            for other in joined:
                texts = [*map("{} {}".format, texts, cells[used.index(other) :: len(used)])]
            try:
                return convert(texts)
            except CellError as error:
                name = self._layout.names[column] if self._layout.names else column + 1
                where = place.format(lines[error.row])
                raise FileError(f"{where}, column {name}: {error}") from None

        times = read(self._clock.read, *columns.time) if columns.time else None
        if self._interval:
            times = np.rint((self._rows + np.arange(len(lines))) * self._interval).astype(np.int64)
            self._rows += len(lines)
        signals = {
            name: read(partial(read_numbers, decimal=self._decimal_in(at)), at)
            for name, at in columns.signals.items()
        }
        if self._presence:
            signals[PRESENCE] = np.ones(len(lines))
        if columns.event is not None:
            signals[FAILED] = read(read_flags, columns.event)
        cycles = None
        if columns.cycle is not None:
            cycles = read(partial(_cycles, decimal=self._decimal_in(columns.cycle)), columns.cycle)
        samples = Samples(signals, times, cycles)
        return samples, None if columns.asset is None else read(_asset_ids, columns.asset)

    def _decimal_in(self, *columns: int) -> str:
        return "." if self._layout.numeric.intersection(columns) else self._decimal


def _cycles(cells: list[str], decimal: str) -> NDArray[np.int64]:
    numbers = read_numbers(cells, decimal)
    valid = (numbers >= 0) & (numbers < LAST_CYCLE) & (numbers == np.floor(numbers))
    if not valid.all():
        row = int(valid.argmin())
        raise CellError(row, f"{cells[row]!r:.40} is not a whole number")
    return numbers.astype(np.int64)


def _stated_interval(layout: Layout, decimal: str) -> float | None:
    """Return the microseconds between rows if a LabVIEW header states them, or else None.

    LabVIEW leaves the time column empty in such a file.
    """
    for row in layout.preamble:
        if row[:1] == ["Delta_X"] and len(row) > 1 and looks_numeric(row[1]):
            with suppress(CellError):
                seconds = float(read_numbers(row[1:2], decimal)[0])
                return seconds * 1e6 if 0 < seconds < 1e6 else None
    return None


def _asset_ids(cells: list[str]) -> list[str]:
    ids = [cell.strip() for cell in cells]
    if "" in ids:
        raise CellError(ids.index(""), "the asset's id is missing")
    return ids
