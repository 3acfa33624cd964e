"""Strict JSON, which has no NaN and no infinity."""

import json
import math
from contextlib import suppress
from typing import Any, SupportsFloat

import pydantic_core


def finite_or_none(value: SupportsFloat) -> float | None:
    """The value as a float, or None if it is infinite ("never") or NaN ("unknown")."""
    return float(value) if math.isfinite(value) else None


def from_json(text: str) -> Any:
    """What `to_json` wrote."""
    try:
        return pydantic_core.from_json(text)
    except ValueError:
        return json.loads(text)  # which also takes half of a surrogate pair


def to_json(data: object) -> str:
    """Strict JSON, or a ValueError. The standard library is slower, but tells a NaN from text."""
    with suppress(ValueError):
        text = pydantic_core.to_json(data, inf_nan_mode="constants").decode()
        if "NaN" not in text and "Infinity" not in text:
            return text
    return json.dumps(data, allow_nan=False, separators=(",", ":"))
