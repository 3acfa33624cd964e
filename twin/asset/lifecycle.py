"""What is in service at an asset: the part and its models, from one renewal to the next."""

from collections.abc import Callable, Mapping
from typing import Any

from connectors.times import SECOND, format_time
from twin.asset.events import Event
from twin.asset.outputs import written
from twin.asset.part import Part, elapsed
from twin.common.errors import RefusalError
from twin.common.formatting import duration, figure
from twin.config.profile import Profile
from twin.models.base import HealthModel, Snapshot

_UNDO_TIME, _UNDO_STEPS = 30 * 86_400 * SECOND, 100  # a renewal can be undone until both pass

_NOTES = 10


class PartLifecycle:
    def __init__(self, profile: Profile, shared: Mapping[str, HealthModel]) -> None:
        self._profile, self._timebase = profile, profile.timebase
        self.models = {
            name: shared.get(name) or settings.build(self._timebase)
            for name, settings in profile.models.items()
        }
        self._damage_settings = profile.damage_settings
        self.part = Part()
        self.time: int | None = None
        """Of the last sample or renewal."""
        self.restored_under_other_settings = False
        self._lives = 1  # begun so far. An undone one keeps its number, so that ids never repeat
        self._retired_models: Snapshot = {}
        self._undo: Snapshot | None = None

    def reach(self, time: int) -> None:
        self.time = time if self.time is None else max(self.time, time)

    def shift(self, amount: int) -> None:
        """The clock was set. Ages stay as they are."""
        part = self.part
        self.time, part.installed, part.follows = (
            None if time is None else time + amount
            for time in (self.time, part.installed, part.follows)
        )
        self._undo = None  # its times are of the other clock

    def indicators(self, age: float) -> dict[str, dict[str, float]]:
        return {name: dict(model.indicators(age)) for name, model in self.models.items()}

    @property
    def wearing(self) -> list[HealthModel]:
        return [self.models[name] for name in self._profile.wearing]

    def used(self, age: float) -> float:
        """The share of its life that the part has used up."""
        return max((model.used(age) for model in self.wearing), default=0.0)

    @property
    def undoable(self) -> dict[str, Any] | None:
        """The renewal that can still be undone."""
        return self._undo and self._undo["event"]

    def expire_undo(self) -> None:
        if self._undo and self.part.age - self._undo["age"] > _UNDO_STEPS * self._timebase.step:
            since = self.part.installed
            if since is None or self.time is None or self.time - since > _UNDO_TIME:
                self._undo = None

    def check(self, event: Event) -> None:
        if isinstance(event.damage, dict) and (strangers := event.damage.keys() - self.models):
            raise RefusalError(
                f"damage: there is no model {min(strangers)!r:.40}, only {', '.join(self.models)}"
            )
        for name in (event.readings or {}).keys() - {*self._profile.inspected_signals}:
            taken = ", ".join(self._profile.inspected_signals) or "none"
            raise RefusalError(f"readings: no model takes {name!r:.40}; they take {taken}")
        if event.event in ("ordered", "arrived") and not self._profile.spares:
            raise RefusalError(f"{event.event} is of a spare, and this profile has no [spares]")
        since = self.part.earliest_renewal if event.renews else self.part.installed
        if (
            (event.renews or event.readings)
            and event.time is not None
            and since is not None
            and event.time < since
        ):
            raise RefusalError(
                f"the event's time, {format_time(event.time)}, is before the part now in service "
                f"was installed, at {format_time(since)}"
            )
        if event.event == "undone":
            if self.undoable is None:
                raise RefusalError("there is no recent renewal to undo")
            if event.undoes not in (None, self.undoable["id"]):
                raise RefusalError(f"only the latest renewal can be undone, not {event.undoes!r}")

    def renew(self, event: Event, summary: dict[str, Any], age: float) -> dict[str, Any] | None:
        """Returns the record of the life that the event ends at that `age`, if it ends one."""
        before, part, ended = self._contents(), self.part, None
        # One that nothing measures has served if time has passed, or if it came used and is gone.
        unseen = part.age - part.age_at_installation * (event.event == "installed")
        served = part.samples or (self._profile.ages_by_clock and unseen > self._timebase.step)
        if self._describes_first_part(event):
            self._date_first_part(event)
        elif not served or (event.id is not None and event.id == part.failure_id):
            self._replace_part(event, part.life, age)
            self.part.continue_from(part)
        else:
            ended = self._life_record(event, summary["time"])
            self._lives += 1
            self._replace_part(event, self._lives, age)
        self._undo = {
            "event": summary,
            "before": before,
            "age": self.part.age,
            "samples": self.part.samples,
            "damage": self._damages(),
        }
        return ended

    def undo(self) -> None:
        """Put the old part back, with the service and the damage that were booked since."""
        undo, mistaken, time, damages = self._undo, self.part, self.time, self._damages()
        assert undo is not None
        self._undo = None
        self._fill(undo["before"])
        part = self.part
        if part.life == mistaken.life:
            part.continue_from(mistaken)
        if mistaken.samples == undo["samples"]:
            return
        served = mistaken.age - undo["age"]
        if part.installed is None:
            part.installed = mistaken.installed
        if not self._timebase.by_cycle:
            served = part.age_at(time, self._timebase) - part.age
        elif mistaken.cycle_before is not None:
            last_cycle = mistaken.cycle_before + mistaken.age - mistaken.age_at_installation
            part.cycle_before = round(last_cycle - (part.age + served - part.age_at_installation))
        self.time = time
        part.samples += mistaken.samples - undo["samples"]
        part.age += served
        for name, model in self.models.items():
            since = name in damages and name in undo["damage"]
            model.backdate(served, max(damages[name] - undo["damage"][name], 0) if since else None)

    def snapshot(self) -> Snapshot:
        return {**self._contents(), "lives": self._lives, "undo": self._undo}

    def restore(self, snapshot: Snapshot) -> None:
        self._fill(snapshot)
        self._lives, self._undo = snapshot["lives"], snapshot["undo"]

    def _contents(self) -> Snapshot:
        models = {
            name: {
                "kind": self._profile.models[name].kind,
                "pricing": self._damage_settings[name],
                "state": model.snapshot(),
            }
            for name, model in self.models.items()
        }
        return {
            "time": self.time,
            "part": self.part.snapshot(),
            "models": self._retired_models | models,
        }

    def _fill(self, contents: Snapshot) -> None:
        """The contents may be from other settings.

        A model that is new to the profile has the part's past estimated. One that has left it is
        kept as it was until the part is renewed, in case it was only misspelt.
        """
        self.time, self.part = contents["time"], Part.restored(contents["part"])
        self.part.step = min(self.part.step, self._timebase.step_at(self.part.age))
        self._retired_models = dict(contents["models"])
        for name, model in self.models.items():
            stored = self._retired_models.pop(name, None)
            if stored and stored["kind"] == self._profile.models[name].kind:
                model.restore(stored["state"])
                if changed := [
                    k
                    for k, v in self._damage_settings[name].items()
                    if stored["pricing"].get(k) != v
                ]:
                    model.keep_damage()
                    damage = model.indicators(self.part.age).get("damage")
                    effect = "It starts afresh from the next sample"
                    if damage is not None:
                        effect = f"The damage until then, {figure(damage)}, is kept as it was"
                    self._note(f"the {' and '.join(changed)} of {name} changed. {effect}")
            else:
                model.renew(age=0.0, late=0.0)
                model.backdate(self.part.age, None)
                counts = "damage" in model.indicators(self.part.age)
                effect = ". Its damage until then is estimated" if counts else ""
                self._note(f"the model {name} was added{effect}")

    def _note(self, clause: str) -> None:
        self.restored_under_other_settings = True
        age = duration(self.part.age, self._timebase.unit)
        self.part.notes = (*self.part.notes[1 - _NOTES :], f"At an age of {age} {clause}.")

    def _damages(self) -> dict[str, float]:
        return {
            name: each["damage"] + each.get("gap_damage", 0.0)
            for name, each in self.indicators(self.part.age).items()
            if "damage" in each
        }

    def _describes_first_part(self, event: Event) -> bool:
        """Whether the event installs the very part that has been measured from the start."""
        part = self.part
        untold = part.life == 1 and not part.dated and not part.age_at_installation
        if not untold or event.time is None or part.installed is None:
            return False
        return event.time <= part.installed

    def _date_first_part(self, event: Event) -> None:
        part = self.part
        unseen = elapsed(event.time, part.installed, self._timebase)
        part.installed, part.dated = event.time, True
        self._add_past(unseen, lambda _: None)
        self._add_earlier_service(event)

    def _replace_part(self, event: Event, life: int, age: float) -> None:
        """A late report's part has been running since; a report with no time starts it afresh."""
        old = self.part
        if life == old.life and not old.samples:
            self.time = old.follows  # this event corrects the last, whose date may have been wrong
        late = elapsed(event.time, self.time, self._timebase)
        self.part = Part(
            life=life,
            installed=event.time,
            dated=event.time is not None,
            follows=self.time,
            failure_id=event.id if event.event == "failed" else None,
            age=late,
            stage=old.stage,
        )
        another_was_used = old.spare_due > age + self._timebase.step
        if old.spare == "ordered" and another_was_used:
            self.part.spare, self.part.spare_due = "ordered", old.spare_due - age + late
        self._retired_models = {}
        for model in self.models.values():
            model.renew(old.age, late)
        self._add_earlier_service(event)
        if event.time is not None:
            self.reach(event.time)

    def _add_earlier_service(self, event: Event) -> None:
        self.part.age_at_installation = event.age or 0.0
        self._add_past(self.part.age_at_installation, event.damage_to)

    def _add_past(self, time: float, damage_to: Callable[[str], float | None]) -> None:
        self.part.age += time
        if self.part.due is not None:
            self.part.due += time
        for name, model in self.models.items():
            model.backdate(time, damage_to(name))

    def _life_record(self, event: Event, ended: str | None) -> dict[str, Any]:
        part = self.part
        age = part.age
        if event.time is not None and part.installed is not None and not self._timebase.by_cycle:
            age = part.age_at(event.time, self._timebase)
        return {
            "life": part.life,
            "installed": written(part.installed),
            "ended": ended,
            "event": event.event,
            "event_id": event.id,
            "age": age,
            "samples": part.samples,
            "models": self.indicators(age),
        }
