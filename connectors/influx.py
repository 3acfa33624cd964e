"""Writing points to InfluxDB.

Writes are synchronous, because the client's batching writer loses points when it is closed.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write.point import Point as Line
from influxdb_client.rest import ApiException
from influxdb_client.service.write_service import WriteService
from urllib3.exceptions import HTTPError, InvalidHeader
from urllib3.util import Retry

_TIMEOUT = 10_000  # milliseconds
_LINES = "text/plain; charset=utf-8"


class InfluxError(ConnectionError):
    """The points were not written, but sending them again may work.

    `retry_after` is the wait in seconds that the server asked for.
    """

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Point(NamedTuple):
    """One InfluxDB point."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | None]
    time: int
    """Microseconds of Unix time."""

    def line(self) -> str:
        """Return the point in line protocol.

        Every number is written as a float, because a field in InfluxDB cannot change its type.
        """
        line = Line(self.measurement).time(self.time * 1000)
        for name, tag in self.tags.items():
            line.tag(name, tag)
        for name, value in self.fields.items():
            line.field(name, float(value) if isinstance(value, int) else value)
        return str(line.to_line_protocol())


class InfluxWriter:
    """Writes points to one bucket through InfluxDB 2's write API."""

    def __init__(self, url: str, org: str, bucket: str, token: str) -> None:
        self._client = InfluxDBClient(url=url, token=token, org=org, timeout=_TIMEOUT)
        self._api = WriteService(self._client.api_client)
        self._url, self._org, self._bucket = url, org, bucket

    def write(self, points: Sequence[Point]) -> list[str]:
        """Write the points, and return the reason for each one that the server will never accept.

        Raise an InfluxError if the write should be tried again.
        """
        return self._write([line for point in points if (line := point.line())])

    def close(self) -> None:
        """Close the HTTP connections."""
        self._client.close()

    def _write(self, lines: Sequence[str]) -> list[str]:
        if not lines:
            return []
        body = "\n".join(lines).encode()
        try:
            _, _, headers = self._api.post_write_with_http_info(
                self._org, self._bucket, body, precision="ns", content_type=_LINES
            )
        except ApiException as error:
            if not error.status:  # how the client reports a fault of TLS
                raise InfluxError(f"cannot reach InfluxDB at {self._url}: {error.reason}") from None
            answer = f"InfluxDB at {self._url} answered {error.status}: {error.message!s:.300}"
            if not _is_points_fault(error):
                raise InfluxError(answer, _seconds(error.retry_after)) from None
            if len(lines) == 1:
                return [f"{answer} for the point {lines[0]}"]
            # Bisect to find the bad points. Writing a good point twice does no harm.
            half = len(lines) // 2
            return self._write(lines[:half]) + self._write(lines[half:])
        except (HTTPError, OSError) as error:
            raise InfluxError(f"cannot reach InfluxDB at {self._url}: {error}") from None
        except UnicodeDecodeError:
            raise InfluxError(f"what answers at {self._url} is not InfluxDB") from None
        if "html" in headers.get("Content-Type", ""):
            raise InfluxError(f"a web page answers at {self._url}, not InfluxDB's write API")
        return []


def _is_points_fault(error: ApiException) -> bool:
    """Return whether the server refused the points themselves, so that a retry cannot help.

    InfluxDB explains a 400 in JSON. Any other 400 comes from a proxy, or from a TLS port that was
    sent plain HTTP.
    """
    if error.status == 400:
        return str(error.body).lstrip().startswith("{")
    return error.status in (413, 422)


def _seconds(retry_after: str | None) -> float:
    try:
        return Retry().parse_retry_after(retry_after or "0")
    except InvalidHeader:
        return 0.0
