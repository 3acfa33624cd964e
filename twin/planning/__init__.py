"""Decisions for several assets together, each worked out afresh from its members' latest."""

import hashlib
from collections.abc import Mapping
from typing import Any

from twin.asset.twin import AssetTwin
from twin.common.strict_json import to_json


def with_id_and_time(
    name: str, body: dict[str, Any], members: Mapping[str, AssetTwin]
) -> dict[str, Any]:
    """With its members' latest time, and an id that only the same decision can have again."""
    times = [each.latest.state["time"] for each in members.values()]
    body = {"name": name, "time": max(filter(None, times), default=None), **body}
    return {
        "id": f"{name}/{hashlib.blake2b(to_json(body).encode(), digest_size=6).hexdigest()}",
        **body,
    }
