"""Times as whole microseconds of Unix time, which can be added and compared exactly."""

import re
from datetime import UTC, datetime, timedelta
from time import time_ns

SECOND = 1_000_000
EARLIEST = -8_500_000_000 * SECOND  # in 1700
LATEST = 9_100_000_000 * SECOND  # in 2258; InfluxDB's clock ends soon after

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def now() -> int:
    """Return the current time in microseconds of Unix time."""
    return time_ns() // 1000


def parse_time(value: object) -> int:
    """Convert an RFC 3339 time (UTC if it names no zone) or a Unix time to microseconds.

    >>> parse_time("2026-03-01T13:00:00+01:00") == parse_time(1772366400) == 1772366400 * SECOND
    True
    >>> parse_time(1772366400250) == parse_time(1772366400.25)
    True
    """
    try:
        if isinstance(value, str) and _DATE.match(value):
            moment = datetime.fromisoformat(value.upper())
            time = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MICROSECOND
        elif isinstance(value, (float, int, str)) and not isinstance(value, bool):
            time = round(float(value) * unix_unit(float(value)))
        else:
            raise ValueError
    except (ValueError, OverflowError):
        raise ValueError(f"{value!r:.40} is neither an RFC 3339 time nor a Unix time") from None
    if not EARLIEST <= time <= LATEST:
        raise ValueError(f"{value!r:.40} is not between the years 1700 and 2258")
    return time


def unix_unit(value: float) -> float:
    """Return the microseconds in one unit of a Unix time.

    For any time after 1973, the size of the number shows whether it is in s, ms, us or ns.
    """
    size = abs(value)
    return 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3


def unit_of(value: object) -> float:
    """Return the microseconds in the unit that `parse_time` gave a number, or zero for a date."""
    if isinstance(value, str):
        return 0.0 if _DATE.match(value) else unix_unit(float(value))
    return unix_unit(value) if isinstance(value, int | float) else 0.0


def format_time(time: int) -> str:
    """Format microseconds of Unix time as an RFC 3339 time in UTC.

    >>> format_time(1772366400 * SECOND), format_time(1772366400_250_000)
    ('2026-03-01T12:00:00Z', '2026-03-01T12:00:00.250000Z')
    """
    return (_EPOCH + time * _MICROSECOND).isoformat().removesuffix("+00:00") + "Z"
