"""A command's result for people: sentences, tables and charts. All its text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from twin.common.strict_json import finite_or_none


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Axis:
    title: str
    log: bool = False
    share: bool = False
    range: tuple[float, float] | None = None
    ticks: Sequence[tuple[float, str]] = ()


@dataclass(frozen=True)
class Series:
    kind: Literal["line", "points", "band"]
    name: str
    x: list[float | None]
    y: list[float | None]
    high: list[float | None] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    title: str
    hint: str
    x: Axis
    y: Axis
    series: Sequence[Series]


@dataclass(frozen=True)
class Sheet:
    title: str
    notes: Sequence[str]
    tables: Sequence[Table]
    charts: Sequence[Chart] = ()
    paste: str = ""
    """Lines for a configuration."""


def line(name: str, x: ArrayLike, y: ArrayLike) -> Series:
    return Series("line", name, _plain(x), _plain(y))


def points(name: str, x: ArrayLike, y: ArrayLike) -> Series:
    return Series("points", name, _plain(x), _plain(y))


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Series:
    return Series("band", "", _plain(x), _plain(low), _plain(high))


def _plain(values: ArrayLike) -> list[float | None]:
    return [finite_or_none(value) for value in np.ravel(values).tolist()]
