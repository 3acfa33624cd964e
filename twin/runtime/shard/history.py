"""An asset's history, without the lives that were started by mistake and then undone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

Records: TypeAlias = list[dict[str, Any]]
History: TypeAlias = dict[str, Records]


def without_undone_lives(records: Mapping[str, Records], life: int) -> History:
    """Build the history from the stored records.

    `life` is the number of the current life. Only the events of an undone life are kept. A life
    that has several records, because it was corrected or brought back, keeps only the last.
    """
    undone: set[int] = set()
    for event in records["events"]:
        if "restored_life" in event:
            undone.add(event["life"])
        undone.discard(event.get("restored_life", event["life"]))
    undone.discard(life)
    lives = {each["life"]: each for each in records["lives"]}
    ended = [lives[number] for number in sorted(lives.keys() - undone - {life})]
    return {
        "lives": _in_order_of_time(ended, records["events"]),
        "events": records["events"],
        "alerts": records["alerts"],
        "states": [point for point in records["trend"] if point["life"] not in undone],
    }


def _in_order_of_time(lives: Iterable[dict[str, Any]], events: Sequence[dict[str, Any]]) -> Records:
    """Sort lives as the renewals that ended them were reported, which is how those apply.

    Their numbers do not tell, since a backlog can reveal an early life after later ones have been
    numbered. Nor do their dates, which may be from different clocks.
    """
    places = defaultdict(list)
    for place, event in reversed([*enumerate(events)]):
        places[event["event"], event.get("id"), event["time"]].append(place)

    def place_of(life: dict[str, Any]) -> int:
        found = places[life["event"], life.get("event_id"), life["ended"]]
        return found.pop() if found else -1  # the event is older than all that are kept

    return sorted(lives, key=place_of)
