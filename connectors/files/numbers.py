"""Reading a table's cells as numbers."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.files.options import FileError

MISSING = frozenset(["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"])

_FLAGS = {
    **dict.fromkeys(MISSING, math.nan),
    **dict.fromkeys(["1", "true", "yes", "fail", "failed", "failure"], 1.0),
    **dict.fromkeys(["0", "false", "no", "censored", "right", "suspended", "running", "ok"], 0.0),
}
_MINUS = str.maketrans({"\N{MINUS SIGN}": "-"})
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\s]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\s]\d{3})+(,\d*)?"),
}


class CellError(ValueError):
    """A cell that cannot be read, at `row` of the cells given."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def looks_numeric(cell: str) -> bool:
    """Return whether the cell looks like a number, with any decimal or thousands mark."""
    return _NUMERIC.fullmatch(cell.strip()) is not None


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """Return the decimal mark of these cells, "." or ",". Raise a FileError if it is ambiguous."""
    numbers = [cell.strip().translate(_MINUS) for cell in cells if looks_numeric(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if not with_comma:
        return "."
    if not all(_GROUPED["."].fullmatch(cell) for cell in with_comma):
        return ","
    if any("." in cell or cell.count(",") > 1 for cell in numbers):
        return "."
    if delimiter == ";" and len(with_comma) == len(numbers):
        return ","
    raise FileError(
        f"the comma in {with_comma[0]!r} could mark decimals or thousands; "
        "say which with --decimal , or --decimal ."
    )


def read_numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """Parse the cells as numbers, with NaN for a cell that is empty or marked as missing."""
    if decimal == ".":
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = _read_number(cell, decimal)
        except ValueError:
            complaint = f"{cell!r:.40} is not a number"
            if looks_numeric(cell):
                complaint += f" with the decimal mark {decimal!r} (see --decimal)"
            raise CellError(row, complaint) from None
    return numbers


def read_flags(cells: Sequence[str]) -> NDArray[np.float64]:
    """Parse failure flags: 1 if the part failed, 0 if it did not, and NaN for a missing cell."""
    flags = [_FLAGS.get(re.sub(r"[.,]0+$", "", cell.strip().lower())) for cell in cells]
    if None in flags:
        row = flags.index(None)
        raise CellError(
            row, f"{cells[row]!r:.40} should be 1 or 0, true or false, or failed or censored"
        )
    return np.array(flags)


def _read_number(cell: str, decimal: str) -> float:
    text = cell.strip().translate(_MINUS)
    if text.lower() in MISSING:
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = "".join(char for char in text if char.isdigit() or char in ("-", decimal))
    elif decimal == "," and "." in text:
        raise ValueError
    return float(text.replace(decimal, "."))
