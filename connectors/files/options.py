"""The options with which a user describes a data file, and the error for a file that is unclear."""

from collections.abc import Mapping
from dataclasses import dataclass, field

FAILED = "part failed"


class FileError(ValueError):
    """A file cannot be read. If it is ambiguous, the message names the flag that resolves that."""


@dataclass(frozen=True)
class FileOptions:
    """How to read a data file. Most of what is left as None is detected from the file."""

    asset_column: str | None = None
    time: str | None = None
    time_format: str | None = None
    rate: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The name or number of the column for each signal whose column has a different name."""
    decimal: str | None = None
    encoding: str | None = None
    zone: str | None = None
    """The time zone of dates that do not state one."""
    sheet: str | None = None
    event_column: str | None = None
    """The column that says whether a part failed. It is read as the signal `FAILED`."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise FileError("--decimal should be . or ,")
