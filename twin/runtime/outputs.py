"""What twins give out, before any transport has touched it."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple, SupportsFloat, TypeAlias

import numpy as np
import pydantic_core

from connectors.times import format_time
from twin.life import Life

State: TypeAlias = dict[str, Any]
Channel: TypeAlias = Literal[
    "state", "alerts", "rejected", "events", "lives", "trend", "command", "groups", "lines"
]

SENT: tuple[Channel, ...] = ("state", "alerts", "rejected", "command", "groups", "lines")
KEPT: tuple[Channel, ...] = ("lives", "events", "alerts")
"""With the trend, they make an asset's history."""


class Output(NamedTuple):
    asset: str
    channel: Channel
    body: dict[str, Any]


def known(value: SupportsFloat) -> float | None:
    """Strict JSON has one word for both "never" and "unknown"."""
    return float(value) if math.isfinite(value) else None


def summary(life: Life | None) -> dict[str, float | None] | None:
    if life is None:
        return None
    p05, p50, p95 = map(known, np.asarray(life.quantile([0.05, 0.5, 0.95])).tolist())
    return {"mean": known(life.mean), "p05": p05, "p50": p50, "p95": p95}


def greatest_damage(state: Mapping[str, Any]) -> float | None:
    """Measured and estimated together, among the models that count any."""
    models = state["models"].values()
    return max((x["damage"] + x["gap_damage"] for x in models if "damage" in x), default=None)


def written(time: int | None) -> str | None:
    return None if time is None else format_time(time)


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
