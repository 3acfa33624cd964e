"""SenML in JSON (RFC 8428)."""

from collections.abc import Iterator
from typing import Any

from connectors.formats.reading import Reading, rows_of
from connectors.payloads import PayloadError, as_items, parse_json

_ABSOLUTE = 2**28  # a smaller time is relative to now
_VERSION = 10


def read_senml(payload: bytes, now: float) -> Iterator[Reading]:
    """Yield one reading for each base name and time in the payload.

    Each value is stored under its name `n`, and also under its full name. The base name becomes the
    tag `bn`. Relative times count from `now`, which is in seconds of Unix time.
    """
    rows = list(rows_of(_values(as_items(parse_json(payload)))))
    timed = any(time for (_, time), _ in rows)
    for (prefix, time), row in rows:
        fields = {"bn": prefix.rstrip(":/._-"), **row, **{prefix + n: x for n, x in row.items()}}
        yield Reading(fields, time if time >= _ABSOLUTE else now + time if timed else None)


def _values(records: list[dict[str, Any]]) -> Iterator[tuple[tuple[str, float], str, Any]]:
    base: dict[str, Any] = {"bn": "", "bt": 0.0, "bv": 0.0}
    for record in records:
        _check(record)
        base |= {key: record[key] for key in base.keys() & record.keys()}
        if "v" in record:
            value = base["bv"] + record["v"] if _is_number(record["v"]) else record["v"]
            yield (base["bn"], base["bt"] + record.get("t", 0)), record.get("n", ""), value


def _check(record: dict[str, Any]) -> None:
    for key, value in record.items():
        if key.endswith("_"):
            raise PayloadError(f"the field {key!r:.40} must be understood, and is not")
        if key in ("bn", "n") and not isinstance(value, str):
            raise PayloadError(f"{key!r} should be text")
        if key in ("bt", "t", "bv", "bver") and not _is_number(value):
            raise PayloadError(f"{key!r} should be a number")
    if record.get("bver", _VERSION) > _VERSION:
        raise PayloadError(f"SenML version {record['bver']} is newer than {_VERSION}")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300
