"""Reading the snapshot of a twin from a store of format 1 or 2, which had no timeline.

The stored state becomes the base of a timeline that starts at its last sample. The renewal that
could still be undone stays so: the base gets a second state, as it would be without that renewal.
"""

import copy
from typing import Any

from connectors.times import SECOND
from twin.common.timebase import SECONDS
from twin.models.base import Snapshot


def upgraded(old: Snapshot) -> Snapshot:
    """Return the snapshot in the present format. One that has it already is returned as it is."""
    if "service" not in old:
        return old
    service, unit = old["service"], old["time_unit"]
    part, undo = service["part"], service["undo"]
    lifecycle = _lifecycle(service, unit)
    position, time = lifecycle["position"], lifecycle["time"]
    base: Snapshot = {"lifecycle": copy.deepcopy(lifecycle), "undo": None}
    parts = [part]
    if undo:
        entry = {"kind": undo["event"]["event"], "event": undo["event"], "time": part["installed"]}
        reported = [_position(part, time, undo["age"], unit), None]
        start = lifecycle["part"]["start"]
        entry |= {"position": reported[0] or 0 if start is None else start, "reported": reported}
        base["undo"] = {"entry": entry, "lifecycle": _lifecycle(_undone(service, unit), unit)}
        parts.insert(0, undo["before"]["part"])
    # An alert belongs to the part that was in service at its position.
    start = lifecycle["part"]["start"] or 0
    alerts = [
        [start if each is part else start - 1, "intake", shown]
        for each in parts
        for _, shown in each["alerts"]
    ]
    return {
        "time_unit": unit,
        "settings": None,
        "models": {name: _described(model) for name, model in service["models"].items()},
        "absent": {},
        "renamed_to": None,
        "timeline": {
            "lifecycle": lifecycle,
            "clock": [] if time is None else [[time, 0]],
            "coverage": {},
            "tracks": {},
            "entries": [],
            "base": base,
            "start": None if position is None else position + 1,
            "changed_from": None,
            "backlog_heard": None,
            "lives": service["lives"],
        },
        "intake": _intake(old["intake"]),
        "sensors": {name: _sensor(sensor) for name, sensor in old["sensors"].items()},
        "silence": {key: old.get(key, 0) for key in ("heard", "unheard", "not_before")},
        "events": {"identities": old["event_identities"], "last": old["last_event"]},
        "alerts": {"open": alerts, "answered": []},
        "decisions": [_decisions(each) for each in parts],
        "stage": part.get("stage"),
        "correct_at": None,
    }


def _position(part: Snapshot, time: int | None, age: float, unit: str) -> int | None:
    """Return the position at which the part had that age, or the asset's last if it has none."""
    served = age - part["age_at_installation"]
    if unit == "cycle":
        return None if part["cycle_before"] is None else part["cycle_before"] + round(served)
    if part["installed"] is None or age == part["age"]:
        return time
    return part["installed"] + round(served * SECONDS[unit] * SECOND)


def _lifecycle(contents: Snapshot, unit: str) -> Snapshot:
    old, time = contents["part"], contents["time"]
    position = _position(old, time, old["age"], unit)
    origin = old["cycle_before"] if unit == "cycle" else old["installed"]
    start = None
    if old["dated"] or old["follows"] is not None or old["life"] > 1:
        start = origin if origin is not None else position
    kept = "life", "installed", "dated", "follows", "failure_id", "age_at_installation", "age"
    part = {
        **{
            key: old[key] for key in (*kept, "samples", "notes", "spare", "spare_due") if key in old
        },
        "start": start,
        "origin": origin,
        "measured": old["samples"] > 0,
    }
    models = {name: _model(model, old["samples"]) for name, model in contents["models"].items()}
    return {"position": position, "time": time, "part": part, "models": models}


def _described(model: Snapshot) -> Snapshot:
    signal = model["pricing"].get("signal")
    return {
        "kind": model["kind"],
        "signals": [signal] if signal else model["pricing"].get("inputs"),
    }


def _model(model: Snapshot, samples: int) -> Snapshot:
    settings, state = model["pricing"], copy.deepcopy(model["state"])
    if model["kind"] == "stress-life":
        settings = {"sensor": None, **settings}
        state["earlier"] = []
        del state["damage"]
    if "ledger" in state:
        account = state["ledger"]["account"]
        account |= {"samples": samples, "missing": state.get("part", state).pop("missing")}
        del account["trail"]
    return {"damage_settings": settings, "state": state}


def _undone(service: Snapshot, unit: str) -> Snapshot:
    """Return the old part and its models, with the service that was booked since the renewal."""
    undo, mistaken = service["undo"], service["part"]
    contents = copy.deepcopy(undo["before"])
    part = contents["part"]
    if mistaken["samples"] == undo["samples"]:
        return contents
    served = mistaken["age"] - undo["age"]
    if part["installed"] is None:
        part["installed"] = mistaken["installed"]
    if unit != "cycle":
        since = (service["time"] - part["installed"]) / (SECONDS[unit] * SECOND)
        served = part["age_at_installation"] + since - part["age"]
    elif mistaken["cycle_before"] is not None:
        last_cycle = mistaken["cycle_before"] + mistaken["age"] - mistaken["age_at_installation"]
        part["cycle_before"] = round(
            last_cycle - part["age"] - served + part["age_at_installation"]
        )
    contents["time"] = service["time"]
    part["samples"] += mistaken["samples"] - undo["samples"]
    part["age"] += served
    for name, model in contents["models"].items():
        if (now := service["models"].get(name)) and now["kind"] == model["kind"]:
            earlier = undo["damage"].get(name, 0.0)
            _add_since(model, now["state"], served, part["age"] - mistaken["age"], earlier)
    return contents


def _add_since(model: Snapshot, now: Any, served: float, older: float, earlier: float) -> None:
    """Add to a model's state what it has `now` measured on a part that is so much `older`."""
    state = model["state"]
    if "ledger" in state:
        account, since = state["ledger"]["account"], now["ledger"]["account"]
        damage = now.get("part", now)["damage"] + since["prior_damage"] + since["gap_damage"]
        state["ledger"]["cadence"]["last_age"] += served
        account["step_began"] += served
        account["prior_damage"] += max(damage - earlier, 0.0)
        if "overloads" in state:
            state["overloads"] += now["overloads"]
    elif model["kind"] == "gamma" and now["estimate"][2]:
        state |= now | {"estimate": [*now["estimate"][:2], now["estimate"][2] + older]}
    elif model["kind"] == "shock" and now["last"] is not None:
        state["shocks"] += now["shocks"]
        state["largest"] = max(state["largest"], now["largest"])
        state["verdict"], state["last"] = state["verdict"] or now["verdict"], now["last"] + older


def _intake(old: Snapshot) -> Snapshot:
    sources = {
        source: {
            **{key: clock[key] for key in ("newest", "set_back", "pace", "ahead")},
            "offset": 0,
            "unit": 0.0,
            "references": clock["landmarks"],
            "old": clock["retreat"],
            "strays": {"pieces": [], "unreported": [], "since": None},
        }
        for source, clock in old["clocks"].items()
    }
    marks = {name: dict(mark) for name, mark in old["marks"].items()}
    for mark in marks.values():
        last = (mark["cycle"] or 0) + mark["cycle_offset"]
        mark["renewed_after"] = last if mark.pop("renewed") else None
    kept = {key: old[key] for key in ("waiting", "heard", "unaligned")}
    return {**kept, "sources": sources, "marks": marks, "backlog": {"pieces": [], "unmatched": []}}


def _sensor(old: Snapshot) -> Snapshot:
    value = old["value"]
    run = [value, value, None, old["repeats"], old["steady_for"], old["age"], value, value]
    return {"run": run, "fault": old["fault"], "heard": old["heard"], "ever": value is not None}


def _decisions(part: Snapshot) -> Snapshot:
    return {"count": part["decisions"], **{x: part[x] for x in ("life", "step", "revision", "due")}}
