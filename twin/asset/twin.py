"""One asset's twin: samples and events in, states and decisions out.

It is a deterministic state machine that reads no clock, socket or random generator, which is why a
live run, a replay and a recovery after a crash agree.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from connectors.samples import Samples
from connectors.times import LATEST, SECOND, format_time
from twin.asset import trend
from twin.asset.alerts import Alerts
from twin.asset.decision import Decision, decide
from twin.asset.event_handler import EventHandler
from twin.asset.events import Event
from twin.asset.intake import Intake, Item
from twin.asset.intake.clock import Shift
from twin.asset.lifecycle import PartLifecycle
from twin.asset.outputs import Channel, Output, State, summary, written
from twin.asset.part import elapsed, ticks
from twin.asset.sensors import SensorFaultDetector
from twin.asset.silence import Silence
from twin.asset.spares import SparePlanner
from twin.common.errors import RefusalError, UserError
from twin.common.scans import all_below
from twin.common.strict_json import finite_or_none
from twin.common.timebase import WHOLE
from twin.config.profile import Profile
from twin.models.base import Alert, Block, HealthModel, Snapshot

_MOST_STEPS = 20_000  # in one message; more would hold up every other asset for too long


class LatestDecision(NamedTuple):
    state: State
    decision: Decision


class AssetTwin:
    def __init__(
        self,
        asset: str,
        profile_name: str,
        profile: Profile,
        shared: Mapping[str, HealthModel] | None = None,
    ) -> None:
        """`shared` has the models that were built on something common to the profile's assets."""
        self.asset, self.profile_name, self.profile = asset, profile_name, profile
        self.lifecycle = PartLifecycle(profile, shared or {})
        self.dropped = 0
        """Samples that were repeats or too late. A tally for the logs, and no part of the state."""
        self.witness: Callable[[float, Decision], object] | None = None
        """Is told each decision that is taken, with the part's age."""
        self._timebase = profile.timebase
        self._intake = Intake(profile, self._installed)
        self._sensors = SensorFaultDetector(profile)
        self._alerts = Alerts(asset, profile, self.lifecycle)
        self._silence = Silence()
        self.spares = (
            SparePlanner(profile.spares, profile, self.lifecycle) if profile.spares else None
        )
        self._latest: LatestDecision | None = None
        self._events = EventHandler(asset, profile, self.lifecycle, self._alerts, self._silence)

    @property
    def heard(self) -> int | None:
        """When its last new sample arrived."""
        return self._silence.heard

    @property
    def latest(self) -> LatestDecision:
        """The last decision taken; or, since a restart, that as of the last sample."""
        if self._latest is None:
            decision = self.decision()
            self._latest = LatestDecision(self.state(decision), decision)
        return self._latest

    def apply_samples(self, runs: Sequence[Samples], arrival: int | None = None) -> list[Output]:
        """Apply the samples of one message, or of a piece of a file, which has no `arrival`."""
        if sum(map(len, runs)) > _MOST_STEPS and sum(map(self._steps_in, runs)) > _MOST_STEPS:
            raise RefusalError(f"the message would end more than {_MOST_STEPS:,} steps; split it")
        outputs = []
        for run in runs:
            outputs += self._take(self._intake.admit(run, arrival), arrival)
        return outputs

    def note_invalid(self, signals: Iterable[str]) -> list[Output]:
        """A message held no value of these. Its time is not to be trusted either."""
        alerts = [(name, SensorFaultDetector.invalid(name, np.nan)) for name in signals]
        return [out for name, alert in alerts for out in self._alerts.of_signal(name, alert)]

    @property
    def wake_at(self) -> int | None:
        """When, by the daemon's clock, `apply_tick` will have something to do."""
        times = self._intake.wake_at, self._sensors.wake_at, self._next_silent_step()
        return min(filter(None, times), default=None)

    def apply_tick(self, now: int) -> list[Output]:
        """Time has passed without samples. That must not pass for rest."""
        outputs = []
        if now >= (self._intake.wake_at or math.inf):
            outputs += self._take(self._intake.release(), self.heard or now)
        silent = [
            self._alerts.of_model(self.profile.model_of(name), alert)
            for name, alert in self._sensors.find_silent(now)
        ]
        if self.heard and now >= (self._next_silent_step() or math.inf):
            self._silence.unheard = now - self.heard
        elif not silent:
            return outputs
        return outputs + silent + self.take_decision()

    def finish(self) -> list[Output]:
        """A recording has ended, so nothing need wait any longer."""
        return self._take(self._intake.release(last=True), None)

    def apply_event(self, event: Event, arrival: int | None = None) -> list[Output]:
        """Apply an event, unless it has been applied before."""
        if not self._events.is_new(event, arrival):
            return []
        outputs = []
        if self._events.renews(event):  # what is still waiting from before it wore the old part
            before = math.inf if event.time is None else event.time
            outputs = self._take(self._intake.release(before), self.heard)
            self._intake.marks.expect_restart(True)
        elif event.event == "undone":
            self._intake.marks.expect_restart(False)
        return outputs + self._events.enter(event, arrival) + self.take_decision()

    def revise(self, model: str, alerts: Sequence[Alert]) -> list[Output]:
        """Decide again, after something other than a sample or an event has changed a model."""
        return [self._alerts.of_model(model, alert) for alert in alerts] + self.take_decision()

    def take_decision(self) -> list[Output]:
        """Take a decision and stand by it."""
        news = self.spares.review() if self.spares else []
        part, decision = self.lifecycle.part, self.decision()
        step = self._timebase.step_at(part.age)
        part.step, part.revision = step, part.revision + 1 if step == part.step else 0
        if decision.action == "replace":
            due = self.age + decision.replace_in
            part.due = due if part.due is None else min(part.due, due)
        self.lifecycle.expire_undo()
        if self.witness:
            self.witness(self.age, decision)

        state = self.state(decision)
        self._latest = LatestDecision(state, decision)
        outputs = [self._alerts.of_model(self.profile.wearing[0], alert) for alert in news]
        outputs.append(self._output("state", state))
        if trend.keeps(part.decisions):
            outputs.append(self._output("trend", trend.point(state, part.decisions)))
        part.decisions += 1
        return outputs

    def decision(self) -> Decision:
        """As of the last sample. Asking for it changes nothing."""
        lifecycle = self.lifecycle
        threshold_in = self.spares.threshold_in(self.age) if self.spares else math.inf
        decision = decide(
            lifecycle.models, self.profile, self.age, lifecycle.part.due, threshold_in
        )
        if self.spares and (clause := self.spares.order(decision, self.age).clause):
            decision = decision.adding(clause)
        if faults := self._sensors.faults:
            fault = " and ".join(faults)
            clause = f"but {fault}, so this is an estimate" if decision.life else f"and {fault}"
            return decision.adding(clause)
        return decision

    @property
    def age(self) -> float:
        """The part's, with any silence since its last sample."""
        return self.lifecycle.part.age + elapsed(0, self._silence.unheard, self._timebase)

    def state(self, decision: Decision | None = None) -> State:
        lifecycle, part, decision = self.lifecycle, self.lifecycle.part, decision or self.decision()
        overdue = math.inf if part.due is None else part.due - self.age  # then, when it fell due
        revision = f".{part.revision}" if part.revision else ""
        return {
            "asset": self.asset,
            "profile": self.profile_name,
            "time": written(lifecycle.time and lifecycle.time + self._silence.unheard),
            "time_unit": self._timebase.unit,
            "life": part.life,
            "age": self.age,
            "samples": part.samples,
            "last_event": self._events.last,
            "alerts": list(part.alerts.values()),
            "notes": list(part.notes),
            "models": lifecycle.indicators(self.age),
            "remaining_life": summary(decision.life),
            "decision": {
                "id": f"{self.asset}/{part.life}/{part.step}{revision}",
                "action": decision.action,
                "replace_in": finite_or_none(decision.replace_in),
                "replace_at": self._date_in(min(decision.replace_in, overdue)),
                "cost_rate": finite_or_none(decision.cost_rate),
                "failure_probability": finite_or_none(decision.failure_probability),
                **self._spare(decision),
                "reason": decision.reason,
            },
        }

    def snapshot(self) -> Snapshot:
        return {
            "time_unit": self._timebase.unit,
            "service": self.lifecycle.snapshot(),
            "intake": self._intake.snapshot(),
            "sensors": self._sensors.snapshot(),
            **vars(self._silence),
            "told_late": self._alerts.told_late,
            **self._events.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["time_unit"] != self._timebase.unit:
            raise UserError(
                f"the store counts the age of {self.asset} in {snapshot['time_unit']!r}, so "
                f"profiles.{self.profile_name}.time_unit cannot become {self._timebase.unit!r}"
            )
        self.lifecycle.restore(snapshot["service"])
        self._intake.restore(snapshot["intake"])
        self._sensors.restore(snapshot["sensors"])
        self._silence.restore(snapshot)
        self._events.restore(snapshot)
        self._alerts.told_late = snapshot["told_late"]

    def _installed(self) -> int | None:
        return self.lifecycle.part.installed if self.lifecycle.part.dated else None

    def _steps_in(self, run: Samples) -> float:
        """At most."""
        if self.profile.step_seconds is None:
            skips = run.cycles is not None and np.ptp(run.cycles) >= len(run)
            return len(run) if skips else len(run) / self.profile.step
        span = len(run) * run.interval if run.times is None else np.ptp(run.times)
        return min(len(run), span / SECOND / self.profile.step_seconds)

    def _take(self, items: Iterable[Item], arrival: int | None) -> list[Output]:
        outputs = []
        for item in items:
            if isinstance(item, Samples):
                self._silence.hear(arrival)
                outputs += self._advance(item, arrival)
            elif isinstance(item, Shift):
                self.lifecycle.shift(item.amount)
            else:
                self.dropped += item.dropped
                outputs += self._alerts.of_intake(item)
        return outputs

    def _advance(self, samples: Samples, arrival: int | None) -> list[Output]:
        part, outputs = self.lifecycle.part, []
        ages = part.ages_of(samples, self._timebase)
        for rows, begins_step in self._timebase.split(ages, part.step):
            piece = samples if rows is WHOLE else samples[rows]
            block, faults = self._sensors.screen(Block(ages[rows], piece.signals), arrival)
            part.age = max(part.age, block.ages.item(-1))
            part.samples += _count_measured(piece)
            if piece.times is not None:
                self.lifecycle.reach(piece.times.item(-1))
            for signal, alert in faults:
                outputs += self._alerts.of_signal(signal, alert, _time_of(alert, block, piece))
            for name, model in self.lifecycle.models.items():
                for alert in model.update(block):
                    outputs.append(
                        self._alerts.of_model(name, alert, _time_of(alert, block, piece))
                    )
            if begins_step:
                outputs += self.take_decision()
        return outputs

    def _next_silent_step(self) -> int | None:
        """While all is silent the part is taken to work on, in steps of the daemon's clock."""
        step = self.profile.step_seconds
        silent = self._sensors.all_silent or self.profile.ages_by_clock
        if not (step and silent) or self._timebase.silence_is_idle:
            return None
        return self._silence.next_step(step)

    def _spare(self, decision: Decision) -> dict[str, Any]:
        if self.spares is None:
            return {}
        order = self.spares.order(decision, self.age)
        return {
            "spare": order.status,
            "order_in": finite_or_none(order.order_in),
            "order_at": self._date_in(order.order_in),
            "threshold": self.spares.threshold,
        }

    def _date_in(self, time: float) -> str | None:
        now = self.lifecycle.time
        if now is None or self._timebase.by_cycle:
            return None
        date = now + self._silence.unheard + time * ticks(self._timebase)
        return format_time(round(date)) if date <= LATEST else None

    def _output(self, channel: Channel, body: dict[str, Any]) -> Output:
        return Output(self.asset, channel, body)


def _time_of(alert: Alert, block: Block, piece: Samples) -> int | None:
    return None if piece.times is None else int(piece.times[block.ages.searchsorted(alert.age)])


def _count_measured(samples: Samples) -> int:
    """The rows that hold a value of at least one signal."""
    for values in samples.signals.values():
        if all_below(values, math.inf):
            return len(values)
    first, *others = map(np.isfinite, samples.signals.values())
    return int(np.count_nonzero(sum(others, start=first)))
