"""An asset's history, without the lives that were started by mistake and then undone."""

from collections.abc import Mapping
from typing import Any, TypeAlias

History: TypeAlias = dict[str, list[dict[str, Any]]]


def without_undone_lives(records: Mapping[str, list[dict[str, Any]]], life: int) -> History:
    """Build the history from the stored records.

    `life` is the number of the current life. Only the events of an undone life are kept.
    """
    undone = {
        event["life"]
        for event in records["events"]
        if event.get("restored_life", event["life"]) != event["life"]
    }
    # A restored life is either the current one, or has a later record that replaces its first.
    lives = {each["life"]: each for each in records["lives"] if each["life"] != life}
    return {
        "lives": list(lives.values()),
        "events": records["events"],
        "alerts": records["alerts"],
        "states": [point for point in records["trend"] if point["life"] not in undone],
    }
