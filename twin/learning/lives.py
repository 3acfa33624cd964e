"""Reading tables that have a row for each life, of parts in the field or of test specimens."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from connectors.files.columns import assign_columns, mostly_numbers
from connectors.files.layout import Layout
from connectors.files.options import FAILED, FileError, FileOptions
from connectors.files.reader import Source, read_file, read_layout
from twin.common.arrays import Floats
from twin.life.field import FieldLives

_EVENT = re.compile(r"event|status|state|fail(ed|ure)?", re.IGNORECASE)
_OPPOSITE = re.compile(r".*(censor|suspen|run.?out|surviv).*", re.IGNORECASE)
_FAILED = re.compile(r"fail(ed|ure)?|censored|suspended", re.IGNORECASE)
_COUNT = re.compile(r"counts?|quantity|qty|freq(uency)?", re.IGNORECASE)
_AGE = re.compile(r"age|seconds|minutes|hours|days", re.IGNORECASE)


def read_lives(
    path: Source,
    options: FileOptions,
    wanted: Mapping[str, str | None],
    count: str | None = None,
    since: str | None = None,
) -> tuple[FieldLives, dict[str, Floats]]:
    """Read a table of lives. Return the lives, and all columns that were read, by role.

    `wanted` maps each role to the name of its column, or to None. It must include the role "life",
    and all of its columns must hold positive numbers. Roles without a name get the remaining
    numeric columns, in rising order of their medians.

    `count` names the column of the number of parts, and `since` that of the age at which a failed
    part was last seen working.
    """
    told = {role: name for role, name in {**wanted, "count": count, "since": since}.items() if name}
    layout = read_layout(path, replace(options, columns=told))
    event = options.event_column or _named(layout, _EVENT) or _worded(layout)
    if not event and (opposite := _named(layout, _OPPOSITE)):
        raise FileError(
            f"{path}: {opposite!r} seems to mark the parts that did not fail. "
            "Give --event-column a column in which 1 or 'failed' marks those that did"
        )
    if "count" not in told and (count := _named(layout, _COUNT)):
        told["count"] = count
    untold = [role for role in wanted if role not in told]
    taken = {*told.values(), event}
    spare = [
        name if layout.names.count(name) == 1 else str(at + 1)
        for at, name in enumerate(layout.names or ["?"] * layout.width)
        if name
        and not taken & {name, str(at + 1) if layout.by_number else name}
        and layout.cells(at)
        and mostly_numbers(layout.cells(at))
    ]
    if untold and len(spare) != len(untold):
        raise FileError(
            f"{path}: say which is which with --{untold[0]}-column; {layout.describe()}"
        )
    told |= dict(zip(untold, spare, strict=False))

    how = replace(options, columns=told, event_column=event, rate=1.0)
    chunks = [each.samples.signals for each in read_file(path, [*told], how)]
    columns = {role: np.concatenate([each[role] for each in chunks]) for role in chunks[0]}
    columns |= dict(zip(untold, sorted((columns[x] for x in untold), key=np.median), strict=True))
    last_sound = columns.get("since", columns["life"])
    columns["since"] = np.where(np.isnan(last_sound), columns["life"], last_sound)
    for role, values in columns.items():
        valid = np.isfinite(values) & (values > 0 if role in wanted else values >= 0)
        if role == "since":
            valid &= values <= columns["life"]
        if not valid.all():
            what = {FAILED: "event", "since": "last sound age"}.get(role, role)
            raise FileError(f"{path}: row {valid.argmin() + 1} of the data has no possible {what}")
    counted = columns["count"] > 0 if "count" in columns else slice(None)
    kept = {role: values[counted] for role, values in columns.items()}
    return FieldLives.of(kept["life"], kept.get(FAILED), kept.get("count"), kept["since"]), kept


def with_age_column(path: Source, options: FileOptions) -> FileOptions:
    """Return the options, with a column such as "hours" as the time if the file has no other."""
    layout = read_layout(path, options)
    columns = assign_columns(layout, [], options)
    if columns.time or columns.cycle is not None or options.rate:
        return options
    return replace(options, time=_named(layout, _AGE))


def _worded(layout: Layout) -> str | None:
    """Return the name of a column whose cells hold words such as "failed", or None."""
    columns = ((name, layout.cells(at)) for at, name in enumerate(layout.names))
    return next((name for name, cells in columns if any(map(_FAILED.fullmatch, cells))), None)


def _named(layout: Layout, pattern: re.Pattern[str]) -> str | None:
    return next((name for name in layout.names if pattern.fullmatch(name)), None)
