"""What twins give out, before any transport has touched it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from connectors.times import format_time
from twin.common.strict_json import finite_or_none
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


def summary(life: Life | None) -> dict[str, float | None] | None:
    if life is None:
        return None
    p05, p50, p95 = map(finite_or_none, np.asarray(life.quantile([0.05, 0.5, 0.95])).tolist())
    return {"mean": finite_or_none(life.mean), "p05": p05, "p50": p50, "p95": p95}


def greatest_damage(state: Mapping[str, Any]) -> float | None:
    """Measured and estimated together, among the models that count any."""
    models = state["models"].values()
    return max((x["damage"] + x["gap_damage"] for x in models if "damage" in x), default=None)


def written(time: int | None) -> str | None:
    return None if time is None else format_time(time)
