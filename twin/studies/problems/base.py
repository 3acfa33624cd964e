"""The base class of the planning problems, their answer, and the tables that they share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from twin.common.formatting import figure
from twin.common.settings import Settings
from twin.studies.sheets.sheet import Sheet, Table


class Answer(NamedTuple):
    """A solved problem, as a sheet for people and as `data` for `--json`."""

    sheet: Sheet
    data: dict[str, Any]
    headline: tuple[str, ...]
    """The keys of `data` that a sweep shows."""


class Problem(Settings):
    """The settings of one planning problem.

    A subclass's docstring is its command's help, and each field's docstring is its flag's help.
    """

    @abstractmethod
    def solve(self) -> Answer:
        """Find the best plan, or raise an ImpossibleError that says why there is none."""


def cell_text(key: str, figures: Mapping[str, Any]) -> str:
    """One of the figures, as a table shows it. A replacement time of None is "never"."""
    value = figures.get(key)
    if value is None and key in figures and key.startswith(("replace", "threshold")):
        return "never"
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e4 else figure(value)
    return "\N{EN DASH}" if value is None else str(value)


def label(key: str) -> str:
    """A JSON key as a heading."""
    return key.replace("_", " ").capitalize()


def table_of(title: str, first: str, rows: Mapping[str, Mapping[str, Any]]) -> Table:
    """A row for each name, and a column for each key of its figures."""
    keys = [*next(iter(rows.values()))]
    cells = [[name, *(cell_text(key, each) for key in keys)] for name, each in rows.items()]
    return Table(title, [first, *map(label, keys)], cells)


def figures_table(title: str, data: Mapping[str, Any]) -> Table:
    """A table with a row for each key and its value."""
    return Table(title, ("", "Value"), [[label(key), cell_text(key, data)] for key in data])
