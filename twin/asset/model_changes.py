"""Fitting a stored twin to a profile whose models have been renamed, removed or brought back."""

from collections.abc import Iterator, Mapping
from typing import Any

from twin.config.profile import Profile
from twin.models.base import Snapshot

_MOST_ABSENT = 8


def describe_models(profile: Profile) -> Snapshot:
    """Return what a snapshot says of each model, by which it is known under another name."""
    return {name: {"kind": x.kind, "signals": [*x.signals]} for name, x in profile.models.items()}


def fit_to_profile(snapshot: Snapshot, profile: Profile) -> Snapshot:
    """Return the snapshot with its models under the profile's names. The argument is changed.

    A model that has left the profile is kept as `absent`, in case it comes back. One whose name now
    stands for another kind is dropped.
    """
    if snapshot["models"] == describe_models(profile):
        return snapshot
    timeline, absent = snapshot["timeline"], snapshot["absent"]
    states, tracks = timeline["lifecycle"]["models"], timeline["tracks"]
    stored = {
        name: {**described, "state": states.pop(name), "track": tracks.pop(name, None)}
        for name, described in snapshot["models"].items()
    }
    names = dict(_pair_up(absent | stored, profile))
    for old, model in (absent | stored).items():
        if new := names.get(old):
            states[new], tracks[new] = model["state"], model["track"]
            if old not in stored:  # the timeline has moved on without it
                timeline["changed_from"] = timeline["lifecycle"]["position"]
    left = [
        (old, x) for old, x in (absent | stored).items() if old not in {*names, *profile.models}
    ]
    snapshot["absent"] = dict(left[-_MOST_ABSENT:])
    _rename(snapshot, names | {name: name for name in snapshot["absent"]})
    return snapshot


def _pair_up(stored: Mapping[str, Any], profile: Profile) -> Iterator[tuple[str, str]]:
    """Give each stored model's name in the profile.

    A model of a new name continues one that has left, if it is of that kind and reads its signals.
    """
    same = [
        x for x in stored if x in profile.models and stored[x]["kind"] == profile.models[x].kind
    ]
    yield from zip(same, same, strict=True)
    unpaired = [name for name in stored if name not in same]
    added = [name for name in profile.models if name not in same]
    for with_same_settings in True, False:
        for new in [*added]:
            settings = profile.models[new]
            for old in unpaired:
                model = stored[old]
                alike = model["state"]["damage_settings"] == settings.damage_settings
                reads_same = model["signals"] in (None, [*settings.signals])
                if (
                    model["kind"] == settings.kind
                    and reads_same
                    and (alike or not with_same_settings)
                ):
                    unpaired.remove(old)
                    added.remove(new)
                    yield old, new
                    break


def _rename(snapshot: Snapshot, names: Mapping[str, str]) -> None:
    """Rename the models wherever else the snapshot names them. Drop those without a name."""

    def renamed(by_model: Mapping[str, Any]) -> dict[str, Any]:
        return {names[name]: each for name, each in by_model.items() if name in names}

    timeline, alerts = snapshot["timeline"], snapshot["alerts"]
    base = timeline["base"]
    for state in filter(None, (base, base and base["undo"])):
        state["lifecycle"]["models"] = renamed(state["lifecycle"]["models"])
    entries = [
        x for x in timeline["entries"] if x["kind"] != "settings" or x["details"]["model"] in names
    ]
    for details in (entry["details"] for entry in entries):
        if "model" in details:
            details["model"] = names[details["model"]]
        if isinstance(details.get("damage"), dict):
            details["damage"] = renamed(details["damage"])
    timeline["entries"] = entries
    for _, _, shown in alerts["open"]:
        shown["model"] = names.get(shown["model"], shown["model"])
    alerts["answered"] = [[names.get(model, model), *rest] for model, *rest in alerts["answered"]]
