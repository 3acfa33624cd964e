"""An asset's past, as it stands once undone renewals are taken out."""

from collections.abc import Mapping
from typing import Any, TypeAlias

History: TypeAlias = dict[str, list[dict[str, Any]]]


def without_undone_lives(records: Mapping[str, list[dict[str, Any]]], life: int) -> History:
    """`life` is the present one. An undone life leaves only its events."""
    undone = {
        event["life"]
        for event in records["events"]
        if event.get("restored_life", event["life"]) != event["life"]
    }
    # A life that was restored has ended again since, or not at all.
    lives = {each["life"]: each for each in records["lives"] if each["life"] != life}
    return {
        "lives": list(lives.values()),
        "events": records["events"],
        "alerts": records["alerts"],
        "states": [point for point in records["trend"] if point["life"] not in undone],
    }
