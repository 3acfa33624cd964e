"""Strict JSON, which has no NaN and no infinity."""

import json
import math
from contextlib import suppress
from typing import Any, SupportsFloat

import pydantic_core


def finite_or_none(value: SupportsFloat) -> float | None:
    """Return the value as a float, or None if it is infinite ("never") or NaN ("unknown")."""
    return float(value) if math.isfinite(value) else None


def from_json(text: str) -> Any:
    """Parse JSON that `to_json` wrote."""
    try:
        return pydantic_core.from_json(text)
    except ValueError:
        return json.loads(text)  # Unlike pydantic, this accepts half of a surrogate pair.


def to_json(data: object) -> str:
    """Return `data` as compact JSON. Raise a ValueError if it holds a NaN or an infinity.

    The fast encoder is tried first. If its output contains "NaN" or "Infinity", the slower standard
    library decides whether that is a number or only part of a string.
    """
    with suppress(ValueError):
        text = pydantic_core.to_json(data, inf_nan_mode="constants").decode()
        if "NaN" not in text and "Infinity" not in text:
            return text
    return json.dumps(data, allow_nan=False, separators=(",", ":"))
