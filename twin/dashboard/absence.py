"""What the API and the pages say about an id that is not in the fleet."""

from typing import NamedTuple

from twin.asset.events import Event
from twin.asset.outputs import State
from twin.asset.twin import AssetTwin
from twin.runtime.daemon.host import FleetView


class Standing(NamedTuple):
    """Whether an id that has been seen is in the fleet and, if it was renamed, its new id."""

    in_fleet: bool
    renamed_to: str | None


def standing(twin: AssetTwin) -> Standing:
    """Return the standing of the twin's id."""
    return Standing(twin.in_fleet, twin.renamed_to)


def why_absent(fleet: FleetView, asset: str) -> str:
    """Return the reason why an id has no state."""
    found = fleet.read_twin(asset, standing)
    if found is None or found.in_fleet:
        return f"no sample or event has come for the asset {asset!r}"
    if found.renamed_to:
        return f"the asset {asset!r} was renamed to {found.renamed_to!r}"
    return (
        f"the asset {asset!r} is retired. Its history stays, "
        "and the event 'installed' brings it back"
    )


def present_id(fleet: FleetView, asset: str) -> str:
    """Return the id that the asset has now, after any number of renamings."""
    passed = set()
    while asset not in passed:
        passed.add(asset)
        found = fleet.read_twin(asset, standing)
        asset = (found and found.renamed_to) or asset
    return asset


def last_state(twin: AssetTwin) -> State:
    """Return the twin's state or, if it is retired, its last state in service, marked as such.

    A retired twin holds no part, so its own state would read like that of a new one. The retirement
    is therefore undone on a copy.
    """
    state = twin.state()
    if twin.in_fleet:
        return state
    if retirement := twin.undoable:
        copy = twin.copy()
        copy.apply_event(Event.model_validate({"event": "undone", "undoes": retirement["id"]}))
        state = copy.state() | {"last_event": state["last_event"]}
    return state | {"retired": True}
