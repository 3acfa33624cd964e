"""Twelve situations of a plant in which late data or a correction could give a wrong answer.

Each is a generator that plays three acts over MQTT, and pauses after each, so that the soak run's
faults fall in between. It then reads the API, and returns what it saw beside what is right. The
right figures come from the `rainflow` package or from a closed form, never from the twin.
"""

import json
import math
import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, Protocol

import numpy as np
import rainflow

from connectors.mqtt import Message

START, HOUR, ACTS = 1_772_366_400, 3600, 3
PER_HOUR = 10
WORKING, RESTING = 360.0, 20.0
HOURLY_DAMAGE = PER_HOUR * (WORKING / 900) ** 10
"""Of a machine at work, whose part thus lasts 954 h."""

_CURVE = '{ kind = "basquin", coefficient = 900.0, exponent = -0.1 }'
_FATIGUE = f'{{ kind = "stress-life", signal = "stress", curve = {_CURVE} }}'
_WEAR = 'kind = "gamma", signal = "wear", shape = 0.5, scale = 0.02, limit = 10'
_SHOCK = '{ kind = "shock", signal = "g", rate = 1e-3, mean = 2, deviation = 1, limit = 9 }'
_IN_HOURS = 'time_unit = "h"\nstep = 10'
_IN_REAL_TIME = 'time_unit = "s"\nstep = 1\nsilent_seconds = 2'
_OLD_NAME, _NEW_NAME = "models.weld =", "models.toe ="


def _profile(name: str, assets: str, timing: str, model: str) -> str:
    policy = '{ kind = "age-replacement", preventive_cost = 150, failure_cost = 1000 }'
    return f'\n[profiles.{name}]\nassets = ["{assets}"]\n{timing}\n{model}\npolicy = {policy}\n'


PROFILES = "".join(
    [
        _profile("pump", "P-*", _IN_HOURS, f"models.fatigue = {_FATIGUE}"),
        _profile("crane", "crane-*", _IN_HOURS, f"{_OLD_NAME} {_FATIGUE}"),
        _profile("press", "press-*", _IN_HOURS, f"models.faults = {_SHOCK}"),
        _profile("brake", "brake-*", _IN_HOURS, f"models.wear = {{ {_WEAR} }}"),
        _profile(
            "liner", "liner-*", _IN_HOURS, f"models.wear = {{ {_WEAR}, by_inspection = true }}"
        ),
        _profile("rig", "rig-*", _IN_REAL_TIME, f"models.fatigue = {_FATIGUE}"),
    ]
)
"""A silence passes by the daemon's own clock, so the rigs live for seconds and not for hours."""


class Site(Protocol):
    """What the situations need of the plant."""

    daemon: Any

    def send(self, messages: list[Message]) -> None: ...
    def wait_until(self, done: Callable[[], object]) -> None: ...
    def kill(self) -> None: ...


class Finding(NamedTuple):
    """What is right and what was seen. Numbers may differ by the share `within`."""

    name: str
    right: float | str
    seen: float | str | None
    within: float = 1e-9

    @property
    def holds(self) -> bool:
        if isinstance(self.right, str) or not isinstance(self.seen, int | float):
            return self.seen == self.right
        return abs(self.seen - self.right) <= self.within * abs(self.right)

    def __str__(self) -> str:
        right, seen = (f"{x:.6g}" if isinstance(x, float) else x for x in (self.right, self.seen))
        return f"{self.name} {right} / {seen}{'' if self.holds else ' WRONG'}"


Play = Generator[None, None, list[Finding]]


class Asset:
    """One machine, as its gateway, its crew and a reader of the API know it."""

    def __init__(self, site: Site, name: str) -> None:
        self.site, self.name = site, name

    def publish(self, channel: str, *bodies: dict[str, Any]) -> None:
        topic = f"twin/{self.name}/{channel}"
        self.site.send([Message(topic, json.dumps(body).encode()) for body in bodies])

    def measure(
        self, values: Any, first: int, end: int, signal: str = "stress", start: int = START
    ) -> None:
        """Send those hours of a whole record, whose first value was taken at `start`."""
        self.publish("samples", *blocks(values, first, end, signal, start))

    def report(self, event: str, identity: str, hour: float | None = None, **fields: Any) -> None:
        date = {} if hour is None else {"time": START + hour * HOUR}
        self.publish("events", {"event": event, "id": identity, **date, **fields})

    @property
    def state(self) -> Any:
        return self.site.daemon.get(f"/api/assets/{self.name}")

    def wait_for(self, check: Callable[[Any], object]) -> None:
        self.site.wait_until(lambda: (state := self.state) and check(state))

    def damage(self, right: float, within: float = 1e-9, model: str = "fatigue") -> Finding:
        """Compare the sum of the measured and the estimated damage."""
        shown = self.state["models"].get(model)
        return Finding("damage", right, shown and shown["damage"] + shown["gap_damage"], within)

    def age(self, right: float, within: float = 1e-9) -> Finding:
        return Finding("age", right, self.state["age"], within)

    def action(self, right: str) -> Finding:
        return Finding("action", right, self.state["decision"]["action"])

    def alerts(self, right: str) -> Finding:
        kinds = sorted({alert["kind"] for alert in self.state["alerts"]})
        return Finding("alerts", right, "+".join(kinds) or "none")


def blocks(values: Any, first: int, end: int, signal: str, start: int) -> list[dict[str, Any]]:
    """Return a message for every five hours."""
    return [
        {
            "time": start + hour * HOUR,
            "dt": HOUR / PER_HOUR,
            signal: values[hour * PER_HOUR : min(hour + 5, end) * PER_HOUR].tolist(),
        }
        for hour in range(first, end, 5)
    ]


def load(*spells: tuple[int, float]) -> Any:
    """Return the stress of spells of so many hours at an amplitude, which scatters by 1%."""
    amplitudes = np.concatenate([np.full(hours * PER_HOUR, size) for hours, size in spells])
    scatter = np.random.default_rng(0).normal(1, 0.01, len(amplitudes))
    return (amplitudes * scatter * np.resize([-1, 1], len(amplitudes))).round(2)


def miner(stress: Any) -> float:
    """Return the damage by the `rainflow` package."""
    cycles = rainflow.extract_cycles(stress)
    return float(sum(2 * count * (size / 2 / 900) ** 10 for size, _, count, *_ in cycles))


def backlog_after_live_data(site: Site) -> Play:
    pump, stress = Asset(site, "P-1"), load((100, 300), (1000, WORKING), (100, 300))
    pump.measure(stress, 0, 100)
    pump.measure(stress, 1100, 1150)
    yield
    pump.measure(stress, 600, 1100)
    pump.measure(stress, 1150, 1200)
    yield
    pump.measure(stress, 100, 650)
    yield
    return [pump.damage(miner(stress)), pump.action("replace"), pump.alerts("none")]


def replacement_reported_late(site: Site) -> Play:
    press, liner = Asset(site, "press-2"), Asset(site, "liner-2")
    press.measure(np.where(np.arange(500 * PER_HOUR) == 300 * PER_HOUR, 12, 0), 0, 500, "g")
    liner.report("installed", "wo-1", 0)
    liner.report("inspected", "wo-2", 2000, readings={"wear": 9.9})
    yield
    press.report("replaced", "wo-1", 290)
    liner.report("replaced", "wo-3", 1000)
    yield
    press.report("replaced", "wo-2")
    press.report("undone", "wo-3")
    yield
    return [
        press.age(209.9, 2e-3),  # a report without a time is dated by the real clock
        press.action("replace"),
        press.alerts("shock"),
        Finding("wear", 9.9, liner.state["models"]["wear"]["wear"]),
        Finding("life", 2, liner.state["life"]),
    ]


def mistake_entered_twice(site: Site) -> Play:
    pump, stress = Asset(site, "P-3"), load((490, WORKING))
    pump.measure(stress, 0, 370)
    pump.report("replaced", "wo-1")
    pump.measure(stress, 370, 400)
    pump.report("replaced", "wo-2")
    yield
    pump.measure(stress, 400, 490, start=START - 400_000_000)
    pump.report("undone", "wo-3")
    yield
    pump.report("undone", "wo-4")
    yield
    return [pump.damage(miner(stress), 1e-3), pump.age(489.9, 1e-3)]


def replaced_while_silent(site: Site) -> Play:
    rig = Asset(site, "rig-4")
    rig.publish("samples", {"time": time.time() - 30, "dt": 0.1, "stress": [-200, 200] * 150})
    yield
    yield
    rig.wait_for(lambda state: state["age"] > 40)
    rig.report("replaced", "wo-1")
    rig.wait_for(lambda state: state["life"] == 2)
    replaced = time.time()
    yield
    age = rig.state["age"]
    rig.wait_for(lambda state: state["age"] != age)  # it moves in steps
    right = time.time() - replaced
    return [rig.age(right, 2 / right), rig.alerts("silent")]


def milliseconds_from_1970(site: Site) -> Play:
    pump, stress = Asset(site, "P-5"), load((300, WORKING))
    for first, start in (0, START), (100, 5 - 100 * HOUR), (200, START):
        stamped = blocks(stress, first, first + 100, "stress", start)
        pump.publish("samples", *(each | {"time": 1000 * each["time"]} for each in stamped))
        yield
    return [pump.age(299.9, 1e-3), pump.damage(miner(stress), 1e-3)]


def true_date_while_in_1970(site: Site) -> Play:
    pump, stress = Asset(site, "P-6"), load((1400, WORKING))
    pump.measure(stress, 0, 100)
    pump.measure(stress, 100, 320, start=0)
    yield
    pump.report("replaced", "wo-1", 300)
    yield
    pump.measure(stress, 320, 1400, start=0)
    yield
    right = miner(stress[300 * PER_HOUR :])
    return [pump.damage(right, 1e-3), pump.age(1099.9, 1e-3), pump.action("replace")]


def renamed_model_and_used_part(site: Site) -> Play:
    crane, pump = Asset(site, "crane-7"), Asset(site, "P-7")
    stress = load((440, WORKING), (1000, RESTING))
    for each in crane, pump:
        each.measure(stress, 0, 1300)
    yield
    crane.wait_for(lambda state: state["samples"] == 1300 * PER_HOUR)
    site.daemon.config.write_text(site.daemon.config.read_text().replace(_OLD_NAME, _NEW_NAME))
    site.kill()
    pump.report("installed", "wo-1", 1300, age=440)
    yield
    for each in crane, pump:
        each.measure(stress, 1300, 1440)
    yield
    return [crane.damage(miner(stress), model="toe"), pump.damage(440 * HOURLY_DAMAGE, 0.02)]


def spike_and_its_cure(site: Site) -> Play:
    pump, stress = Asset(site, "P-8"), load((400, 300))
    pump.measure(np.where(np.arange(len(stress)) == 250 * PER_HOUR, -1500, stress), 0, 300)
    yield
    pump.wait_for(lambda state: state["decision"]["action"] == "replace")
    spike = START + 250 * HOUR
    pump.report("voided", "wo-1", **{"from": spike - 60, "to": spike + 60})
    yield
    pump.measure(stress, 300, 400)
    yield
    right, life = miner(stress), pump.state["remaining_life"]["p50"]
    left = Finding("median life", 400 * (1 - right) / right, life, 0.02)
    return [pump.damage(right, 0.01), left, pump.action("run")]


def frozen_sensors(site: Site) -> Play:
    pump, brake, stress = Asset(site, "P-9"), Asset(site, "brake-9"), load((950, WORKING))
    rows = np.arange(len(stress))
    flicker = np.random.default_rng(0).choice([123.4, 123.5], len(stress))
    wear = np.minimum(rows, 150 * PER_HOUR) / PER_HOUR / 100
    for first, end in (0, 160), (160, 500), (500, 950):
        pump.measure(np.where(rows < 150 * PER_HOUR, stress, flicker), first, end)
        brake.measure(wear, first, end, "wear")
        yield
    shown = brake.state["models"]["wear"]
    return [
        pump.damage(miner(stress), 0.02),
        pump.action("replace"),
        pump.alerts("stuck"),
        Finding("wear", 9.5, shown["wear"] + shown["gap_wear"], 0.02),
        brake.alerts("stuck"),
    ]


def gauge_dead_or_never_connected(site: Site) -> Play:
    rig, unwired = Asset(site, "rig-10"), Asset(site, "rig-10b")
    stress, rate = [-450, 450] * 200 + [-20, 20] * 4000, 40 / 1024
    rig.publish("samples", {"time": time.time() - 210, "dt": 1 / 40, "stress": stress})
    rig.wait_for(lambda state: state["samples"] == len(stress))
    died = time.time()
    yield
    unwired.report("installed", "wo-1")
    yield
    yield
    site.wait_until(lambda: time.time() > died + 20)
    age = rig.state["age"]
    rig.wait_for(lambda state: state["age"] != age)  # it moves in steps
    silence = time.time() - died
    return [
        rig.damage(miner(stress) + silence * rate, 0.02 + 2 / silence),
        rig.action("replace"),
        unwired.alerts("silent"),
    ]


def age_reported_after_samples(site: Site) -> Play:
    pump, stress = Asset(site, "P-11"), load((200, WORKING))
    pump.measure(stress, 0, 100)
    yield
    pump.report("installed", "wo-1", age=400)
    yield
    pump.measure(stress, 100, 200)
    yield
    measured = Finding("measured", miner(stress), pump.state["models"]["fatigue"]["damage"])
    return [measured, pump.age(500.0, 1e-3), pump.damage(500 * HOURLY_DAMAGE, 0.02)]


def mistyped_id(site: Site) -> Play:
    pump, phantom, stress = Asset(site, "P-104"), Asset(site, "P-1O4"), load((200, WORKING))
    pump.measure(stress, 0, 100)
    yield
    phantom.report("replaced", "wo-1", 100)
    yield
    pump.report("replaced", "wo-1", 100)
    pump.measure(stress, 100, 200)
    yield
    said = " ".join(alert["message"] for alert in phantom.state["alerts"])
    suggested = said.partition("Did you mean ")[2].partition("?")[0]
    findings = [phantom.alerts("unknown-asset"), Finding("suggests", "P-104", suggested)]
    phantom.report("retired", "wo-2")
    site.wait_until(lambda: all(x["asset"] != "P-1O4" for x in site.daemon.get("/api/assets")))
    return [*findings, pump.damage(miner(stress[100 * PER_HOUR :]))]


SITUATIONS: dict[str, Callable[[Site], Play]] = {
    "A backlog after live data": backlog_after_live_data,
    "A replacement reported late": replacement_reported_late,
    "A mistake entered twice": mistake_entered_twice,
    "Replaced while silent": replaced_while_silent,
    "Milliseconds from 1970": milliseconds_from_1970,
    "A true date while in 1970": true_date_while_in_1970,
    "A renamed model; a used part": renamed_model_and_used_part,
    "A spike, voided": spike_and_its_cure,
    "A frozen gauge; wear sensor": frozen_sensors,
    "A dead gauge; an unwired one": gauge_dead_or_never_connected,
    "An age after the first samples": age_reported_after_samples,
    "A mistyped id": mistyped_id,
}


class Situations:
    """Plays the first act of every situation, then the second, then the third."""

    def __init__(self, site: Site) -> None:
        self._plays = {title: play(site) for title, play in SITUATIONS.items()}
        self._acts, self._played = [*self._plays.values()] * ACTS, 0

    def play(self, share: float) -> None:
        """Go on until that share of all the acts has been played."""
        while self._played < math.floor(min(share, 1) * len(self._acts)):
            next(self._acts[self._played])
            self._played += 1

    def verify(self) -> None:
        """Print a line for each situation, and fail if any of them is wrong."""
        wrong = []
        print("Situations, as right / seen:")
        for title, play in self._plays.items():
            findings = _outcome(play)
            print(f"  {title + ':':<32}{', '.join(map(str, findings))}")
            wrong += [] if all(each.holds for each in findings) else [title]
        assert not wrong, wrong


def _outcome(play: Play) -> list[Finding]:
    try:
        next(play)
    except StopIteration as end:
        return list(end.value)
    raise AssertionError("a situation has an act that was not played")
