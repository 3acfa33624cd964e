"""Decisions for groups and lines, which are computed from their members' latest decisions."""

import hashlib
from collections.abc import Mapping
from typing import Any

from twin.asset.twin import AssetTwin
from twin.common.strict_json import to_json
from twin.common.timebase import Timebase


def in_sight(time: float, timebase: Timebase) -> float | None:
    """Return a time or an age, or None if it is beyond the longest life that is shown."""
    return time if time <= timebase.longest_life else None


def with_id_and_time(
    name: str, body: dict[str, Any], members: Mapping[str, AssetTwin]
) -> dict[str, Any]:
    """Add the name, the members' latest time and an id to a decision.

    The id is a hash of the content, so only an identical decision has the same id.
    """
    times = [each.latest.state["time"] for each in members.values()]
    body = {"name": name, "time": max(filter(None, times), default=None), **body}
    return {
        "id": f"{name}/{hashlib.blake2b(to_json(body).encode(), digest_size=6).hexdigest()}",
        **body,
    }
