"""`Reading`, which every format is read into, and the readers for the simple formats."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from connectors.payloads import PayloadError, as_items, parse_json

K = TypeVar("K")

ABSENT: Any = object()
"""Stands for a field that is not in the message, as opposed to one that is null."""


class Reading(NamedTuple):
    """The values of one instant.

    `fields` has the values and any tags by name, and may be nested.
    """

    fields: dict[str, Any]
    time: Any = None


def rows_of(values: Iterable[tuple[K, str, Any]]) -> Iterator[tuple[K, dict[str, Any]]]:
    """Group (key, name, value) triples into rows by key. A repeated name starts another row.

    >>> list(rows_of([(0, "a", 1), (0, "a", 2), (0, "b", 3)]))
    [(0, {'a': 1, 'b': 3}), (0, {'a': 2})]
    """
    seen: Counter[tuple[K, str]] = Counter()
    rows: dict[tuple[K, int], dict[str, Any]] = {}
    for key, name, value in values:
        rows.setdefault((key, seen[key, name]), {})[name] = value
        seen[key, name] += 1
    return ((key, row) for (key, _), row in rows.items())


def lookup(fields: Any, path: str) -> Any:
    """Return the value at a path such as "data.channels.0.value", or ABSENT. A key may hold dots.

    >>> lookup({"a.b": [{"c": 7}]}, "a.b[0].c")
    7
    """
    if isinstance(fields, dict) and path in fields:
        return fields[path]
    keys = path.replace("[", ".").replace("]", "").split(".")
    for count in range(1, len(keys) + 1):
        key, inner = ".".join(keys[:count]), ABSENT
        if isinstance(fields, dict):
            inner = fields.get(key, ABSENT)
        elif isinstance(fields, list) and key.isdecimal() and int(key) < len(fields):
            inner = fields[int(key)]
        if inner is not ABSENT:
            return lookup(inner, ".".join(keys[count:])) if count < len(keys) else inner
    return ABSENT


def read_json(payload: bytes, time: str) -> Iterator[Reading]:
    """Yield one reading for each JSON object in the payload. `time` is the path of its time."""
    for item in as_items(parse_json(payload)):
        found = lookup(item, time)
        if time != "time":  # a time that was configured is required
            yield Reading(item, ABSENT if found is None else found)
        else:
            yield Reading(item, item.get("timestamp") if found is ABSENT else found)


def read_number(payload: bytes, name: str) -> Iterator[Reading]:
    """Yield one reading, which has the payload's bare number as the field `name`."""
    try:
        yield Reading({name: float(payload[:400].strip().strip(b'"'))})
    except ValueError:
        raise PayloadError("the payload is not a number") from None


def read_telegraf(payload: bytes) -> Iterator[Reading]:
    """Yield one reading for each metric in Telegraf's JSON format, single or batched."""
    message = parse_json(payload)
    batch = message.get("metrics", message) if isinstance(message, dict) else message
    for metric in as_items(batch):
        name, tags, fields = metric.get("name"), metric.get("tags", {}), metric.get("fields")
        if not (isinstance(name, str) and isinstance(tags, dict) and isinstance(fields, dict)):
            raise PayloadError("a Telegraf metric should have a name, fields, and perhaps tags")
        yield measurement(name, tags, fields, metric.get("timestamp"))


def measurement(name: str, tags: dict[str, Any], fields: dict[str, Any], time: Any) -> Reading:
    """Return a reading in which each field has two names: "field" and "measurement.field"."""
    qualified = {f"{name}.{key}": value for key, value in fields.items()}
    return Reading({"measurement": name, **tags, **qualified, **fields}, time)
