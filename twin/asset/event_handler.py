"""What each event does to an asset, and that it does so only once."""

from collections import deque
from typing import Any

import numpy as np

from connectors.times import SECOND, format_time
from twin.asset.alerts import Alerts
from twin.asset.events import Event
from twin.asset.lifecycle import PartLifecycle
from twin.asset.outputs import Output, written
from twin.asset.part import elapsed, ticks
from twin.asset.silence import Silence
from twin.common.errors import RefusalError
from twin.config.profile import Profile
from twin.models.base import Block, Snapshot

_REMEMBERED = 1000
_DAY = 86_400 * SECOND


class EventHandler:
    def __init__(
        self,
        asset: str,
        profile: Profile,
        lifecycle: PartLifecycle,
        alerts: Alerts,
        silence: Silence,
    ) -> None:
        self._asset, self._profile, self._timebase = asset, profile, profile.timebase
        self._lifecycle, self._alerts, self._silence = lifecycle, alerts, silence
        self._identities: deque[str] = deque(maxlen=_REMEMBERED)
        self.last: dict[str, Any] | None = None

    def renews(self, event: Event) -> bool:
        """Where failures are repaired, the part outlasts one."""
        return event.renews and not (event.event == "failed" and self._profile.policy.repairs)

    def is_new(self, event: Event, arrival: int | None) -> bool:
        """False for a repeat. An event that cannot be accepted is refused."""
        if event.identity in self._identities:
            return False
        if (event.renews or event.readings) and event.time is not None and arrival is not None:
            self._refuse_future(event.time, arrival)
        self._lifecycle.check(event)
        last = self.last and self.last["event"]
        measured = last == "inspected" and self._profile.inspected_signals
        if (
            event.event == "undone"
            and not event.undoes
            and (measured or last in ("ordered", "arrived"))
        ):
            raise RefusalError(
                f"the last event was {last}, and only a renewal can be undone; "
                "to undo the one before it, give its id as undoes"
            )
        return True

    def enter(self, event: Event, arrival: int | None) -> list[Output]:
        lifecycle, spares = self._lifecycle, self._profile.spares
        if event.identity is not None:
            self._identities.append(event.identity)
        when = written(arrival if event.time is None else event.time)
        self.last = {"id": event.id, "event": event.event, "time": when}
        record = {**event.model_dump(exclude_none=True), "time": when, "life": lifecycle.part.life}
        outputs, age = [Output(self._asset, "events", record)], self._age_at(event, arrival)

        if self.renews(event):
            outputs += self._renew(event, self.last, age, arrival)
        elif spares and event.event in ("ordered", "arrived"):
            lifecycle.part.spare = "ordered" if event.event == "ordered" else "arrived"
            lifecycle.part.spare_due = age + spares.lead_time
        elif event.event == "undone":
            lifecycle.undo()
            record["restored_life"] = lifecycle.part.life
        elif event.event != "failed":
            lifecycle.part.alerts = {}
            if event.event == "repaired":
                lifecycle.part.due = None
            if event.readings:
                outputs += self._inspect(event, max(age, 0.0), arrival)
        return outputs

    def snapshot(self) -> Snapshot:
        return {"event_identities": list(self._identities), "last_event": self.last}

    def restore(self, snapshot: Snapshot) -> None:
        self._identities.extend(snapshot["event_identities"])
        self.last = snapshot["last_event"]

    def _age_at(self, event: Event, arrival: int | None) -> float:
        part, timebase = self._lifecycle.part, self._timebase
        if event.time is not None and part.installed is not None and not timebase.by_cycle:
            return part.age_at(event.time, timebase)
        if not self._profile.ages_by_clock:
            return part.age + elapsed(0, self._silence.unheard, timebase)
        now = part.age + elapsed(self._silence.heard, arrival, timebase)
        return now - elapsed(event.time, arrival, timebase)

    def _renew(
        self, event: Event, summary: dict[str, Any], age: float, arrival: int | None
    ) -> list[Output]:
        lifecycle = self._lifecycle
        if self._profile.ages_by_clock and age > lifecycle.part.age:
            # No sample has booked this time, and an undo must bring it back.
            if lifecycle.time is not None:
                lifecycle.time += round((age - lifecycle.part.age) * ticks(self._timebase))
            lifecycle.part.age = age
        ended, self._silence.unheard = lifecycle.renew(event, summary, age), 0
        if self._profile.ages_by_clock:
            self._silence.count_from(event.time and lifecycle.time, arrival)
        return [Output(self._asset, "lives", ended)] if ended else []

    def _inspect(self, event: Event, age: float, arrival: int | None) -> list[Output]:
        """Its readings are a sample, but one that is no cycle, and may be late."""
        lifecycle, part = self._lifecycle, self._lifecycle.part
        if age >= part.age and not self._timebase.by_cycle:
            served = round((age - part.age_at_installation) * ticks(self._timebase))
            time = (event.time or arrival) if part.installed is None else part.installed + served
            if time is not None:
                part.installed, part.age = time - served, age
                lifecycle.reach(time)
            if self._profile.ages_by_clock:
                self._silence.count_from(event.time, arrival)
            self._silence.unheard = 0
        part.samples += 1
        readings = {name: np.array([value]) for name, value in (event.readings or {}).items()}
        return [
            self._alerts.of_model(name, alert)
            for name, model in lifecycle.models.items()
            if self._profile.models[name].inspected_signals
            for alert in model.update(Block(np.array([age]), readings))
        ]

    def _refuse_future(self, time: int, arrival: int) -> None:
        """One wrong date would otherwise make all good data look like the last part's."""
        last = self._lifecycle.time
        if last is not None and time > max(last, arrival) + _DAY:
            raise RefusalError(
                f"{format_time(time)} is more than a day ahead of both the daemon's clock "
                f"and the asset's last time, {format_time(last)}"
            )
