"""Solving a problem again with one of its numbers changed."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from twin.common.errors import UserError
from twin.common.settings import nearest
from twin.studies.problems.base import Answer, cell_text, label
from twin.studies.sheets.sheet import Axis, Chart, Table, line

_FACTORS = 0.5, 0.8, 0.9, 1.0, 1.1, 1.2, 2.0


def with_sweep(
    answer: Answer, data: dict[str, Any], sweep: str, solve: Callable[[dict[str, Any]], Answer]
) -> Answer:
    """Add to the answer a table and charts of how it changes with one of the settings in `data`.

    `sweep` is "KEY=VALUE,VALUE", or just "KEY" for half to twice the setting's own value.
    """
    key, _, listed = sweep.partition("=")
    key, numbers = key.strip().lstrip("-"), dict(_numbers(data))
    key = key if key in numbers else key.replace("-", "_")
    if key not in numbers and not listed:
        raise UserError(f"--sweep: no {key!r} was given; the nearest is {nearest(key, numbers)!r}")
    try:
        values = (
            [*map(float, listed.split(","))] if listed else [x * numbers[key] for x in _FACTORS]
        )
    except ValueError:
        raise UserError(f"--sweep should be KEY or KEY=1,2,3, not {sweep!r}") from None
    if not all(map(math.isfinite, values)):
        raise UserError(f"--sweep should have finite values, not {sweep!r}")

    rows: list[dict[str, Any]] = []
    for value in values:
        try:
            result = solve(_with_value(data, key, value)).data
            rows.append({"value": value, **{name: result[name] for name in answer.headline}})
        except UserError as error:
            rows.append({"value": value, "impossible": str(error)})
    if not (solved := [row for row in rows if "impossible" not in row]):
        raise UserError(f"--sweep: {rows[0]['impossible']}")

    sheet, name = answer.sheet, label(key)
    cells = [[cell_text(each, row) for each in ("value", *answer.headline)] for row in rows]
    notes = [
        f"At a {key} of {row['value']:g}: {row['impossible']}." for row in rows if row not in solved
    ]
    charts = [
        Chart(
            f"{label(each)} against {name.lower()}",
            "",
            Axis(name),
            Axis(label(each)),
            [line(label(each), *_pairs(solved, each))],
        )
        for each in answer.headline
        if any(isinstance(row[each], float) for row in solved)
    ]
    table = Table(f"Sensitivity to {key}", [name, *map(label, answer.headline)], cells)
    sheet = replace(
        sheet,
        notes=[*sheet.notes, *notes],
        tables=[*sheet.tables, table],
        charts=[*sheet.charts, *charts],
    )
    sweeps = answer.data.get("sweeps", {}) | {key: rows}
    return answer._replace(sheet=sheet, data=answer.data | {"sweeps": sweeps})


def _pairs(rows: list[dict[str, Any]], key: str) -> tuple[list[float], list[float]]:
    results = [math.nan if row[key] is None else row[key] for row in rows]
    return [row["value"] for row in rows], results


def _numbers(data: Any, place: str = "") -> Iterator[tuple[str, float]]:
    """Yield every number in the settings, with its dotted key."""
    if isinstance(data, dict | list):
        for key, each in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _numbers(each, f"{place}{key}.")
    elif isinstance(data, int | float):
        yield place[:-1], float(data)


def _with_value(data: dict[str, Any], key: str, value: float) -> dict[str, Any]:
    changed = copy.deepcopy(data)
    table: Any = changed
    *path, last = key.split(".")
    try:
        for name in path:
            table = table[int(name) if isinstance(table, list) else name]
        table[int(last) if isinstance(table, list) else last] = value
    except (LookupError, TypeError, ValueError):
        raise UserError(f"there is no {key}") from None
    return changed
