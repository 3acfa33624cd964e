"""A million messages through Mosquitto, while the daemon is killed and its links fail.

Meanwhile other assets go through the late data and the corrections of `situations`.

python -m benchmarks.soak [MESSAGES] [FAULTS]
"""

import itertools
import json
import random
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rainflow

from benchmarks.situations import PROFILES, Situations
from connectors.mqtt import Broker, Connection, Message

START, ASSETS, STEP, BURST = 1_772_366_400, 20, 25, 1000


class Plant:
    """The test suite's real servers, with a cable between the daemon and the broker."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        site = import_module("tests.system.site").Site(folder, cleanup)
        self.broker = site.use_mosquitto(
            f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
        ).start()
        self.influx = site.influx()
        cable = import_module("tests.system.servers").Cable(self.broker.port)
        self.cable = cleanup.enter_context(cable)
        profile = import_module("tests.system.clients").PROFILE
        self.daemon = site.daemon(
            url=f"mqtt://127.0.0.1:{cable.port}",
            influx=self.influx,
            profile=profile.replace("step = 10", f"step = {STEP}") + PROFILES,
        ).start()
        self.store = folder / "twin.db"
        self.decisions: set[str] = set()
        self._connect()

    def send(self, messages: list[Message]) -> None:
        self.sensors.publish(messages)
        self.sensors.settle()
        self.listen(0)

    def listen(self, timeout: float) -> None:
        messages = self.listener.receive(timeout)
        of_fans = (each for each in messages if each.topic.startswith("twin/fan-"))
        self.decisions.update(json.loads(each.payload)["id"] for each in of_fans)
        self.listener.acknowledge(messages)

    def wait_until(self, done: Callable[[], object]) -> None:
        deadline = time.monotonic() + 180
        while not done():
            assert time.monotonic() < deadline, self.daemon.log[-3000:]
            self.listen(0.05)

    def samples(self) -> int:
        states = self.daemon.get("/api/assets") or []
        return sum(state["samples"] for state in states if state["profile"] == "shaft")

    def stored(self) -> str:
        """The file keeps the size of its longest queues, so the rest is told apart."""
        with closing(sqlite3.connect(f"file:{self.store}?mode=ro", uri=True)) as db:
            query = "SELECT sum(pgsize) FROM dbstat WHERE name NOT IN ('journal', 'outbox')"
            (kept,) = db.execute(query).fetchone()
        return f"store {self.store.stat().st_size / 1e6:.1f} MB, {kept / 1e6:.1f} MB not queues"

    def kill(self) -> None:
        self.daemon.kill()
        self.daemon.launch()

    def restart_broker(self) -> None:
        self.broker.stop()
        self.broker.start()
        self.sensors.close()
        self.listener.close()
        self._connect()

    def _connect(self) -> None:
        broker = Broker("127.0.0.1", self.broker.port)
        self.sensors, self.listener = Connection(broker), Connection(broker, "crew", durable=True)
        self.listener.subscribe("twin/+/decision")
        self.wait_until(lambda: self.listener.settled)


def message(stress: Any, number: int) -> Message:
    second, asset = divmod(number, ASSETS)
    body = {"time": START + second, "stress": stress[number]}
    return Message(f"twin/fan-{asset}/samples", json.dumps(body).encode())


def soak(plant: Plant, stress: Any, faults: int, situations: Situations) -> None:
    """Faults and situations come in the first 60%, so that the rest shows one process's memory."""
    rng, bursts = random.Random(0), len(stress) // BURST
    due = set(rng.sample(range(1, bursts * 6 // 10), faults))
    kill, influx = plant.kill, plant.influx
    turns = itertools.cycle(
        [kill, plant.cable.cut, kill, influx.stop, kill, plant.restart_broker, kill, influx.start]
    )
    done = []
    for burst in range(bursts):
        first, measures = burst * BURST, (burst + 1) % (bursts // 10) == 0
        again = rng.randrange(200) if burst and rng.random() < 0.1 else 0  # a sender's retry
        plant.send([message(stress, number) for number in range(first - again, first + BURST)])
        situations.play((burst + 1) / (bursts * 6 // 10))
        if burst in due:
            plant.wait_until(lambda: plant.daemon.health() == 200)
            plant.send([message(stress, number) for number in range(first, first + 100)])
            time.sleep(rng.uniform(0, 0.2))
            (fault := next(turns))()
            done.append(fault.__name__)
        if burst % 10 == 9 or measures:
            plant.wait_until(lambda: plant.samples() >= first + BURST - 10_000 * (not measures))  # noqa: B023
        if measures:
            memory = psutil.Process(plant.daemon.process.pid).memory_info().rss / 1e6
            print(f"{first + BURST:>10,} messages: {memory:.0f} MB resident, {plant.stored()}")
    if done.count("stop") > done.count("start"):
        influx.start()
    names = {
        "kill": "kills",
        "cut": "cut cables",
        "restart_broker": "broker restarts",
        "stop": "InfluxDB outages",
    }
    print(", ".join(f"{done.count(key)} {name}" for key, name in names.items()))


def verify(plant: Plant, stress: Any) -> None:
    seconds, worst = len(stress) // ASSETS, 0.0
    for asset in range(ASSETS):
        state = plant.daemon.get(f"/api/assets/fan-{asset}")
        cycles = rainflow.extract_cycles(stress[asset::ASSETS])
        damage = sum(2 * count * (size / 2 / 900) ** 10 for size, _, count, *_ in cycles)
        worst = max(worst, abs(state["models"]["fatigue"]["damage"] / damage - 1))
        assert state["samples"] == seconds, state
    print(f"Every sample counted once; damage within {worst:.0e} of the rainflow package's")
    expected = {f"fan-{a}/1/{step}" for a in range(ASSETS) for step in range(seconds // STEP)}
    plant.wait_until(lambda: plant.decisions >= expected)
    plant.wait_until(lambda: plant.daemon.get("/healthz")["sinks"]["influx"]["backlog"] == 0)
    query = """SELECT decision_id FROM twin_state WHERE "profile" = 'shaft'"""
    stored = {row["decision_id"] for row in plant.influx.query(query)}
    assert plant.decisions == stored == expected
    print(f"All {len(expected):,} decisions reached the bus and InfluxDB")


def main(messages: int = 1_000_000, faults: int = 64) -> None:
    stress = np.random.default_rng(0).normal(0, 120, messages).round(2).tolist()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as cleanup:
        plant = Plant(Path(folder), cleanup)
        situations = Situations(plant)
        soak(plant, stress, faults, situations)
        verify(plant, stress)
        situations.verify()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
