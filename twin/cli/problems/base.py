"""What a problem is, and what it answers."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from twin.common.formatting import figure
from twin.common.settings import Settings
from twin.reports.sheet import Sheet, Table


class Answer(NamedTuple):
    sheet: Sheet
    data: dict[str, Any]
    headline: tuple[str, ...]
    """The keys of `data` that a sweep shows."""


class Problem(Settings):
    """Its docstring is the command's help."""

    @abstractmethod
    def solve(self) -> Answer: ...


def shown(key: str, figures: Mapping[str, Any]) -> str:
    value = figures.get(key)
    if value is None and key in figures and key.startswith(("replace", "threshold")):
        return "never"
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e4 else figure(value)
    return "\N{EN DASH}" if value is None else str(value)


def label(key: str) -> str:
    return key.replace("_", " ").capitalize()


def table_of(title: str, first: str, rows: Mapping[str, Mapping[str, Any]]) -> Table:
    """A row for each name, and a column for each key of its figures."""
    keys = [*next(iter(rows.values()))]
    cells = [[name, *(shown(key, each) for key in keys)] for name, each in rows.items()]
    return Table(title, [first, *map(label, keys)], cells)


def figures(title: str, data: Mapping[str, Any]) -> Table:
    return Table(title, ("", "Value"), [[label(key), shown(key, data)] for key in data])
