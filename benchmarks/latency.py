"""From a step's last sample to its decision on the bus, at half of full load; and overload."""

import json
import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.ingest import publish
from benchmarks.plant import START, encode, peak_memory, plant, start_daemon, wait_for_messages
from connectors.mqtt import Broker, Connection, Message

ASSETS = STEP = 100  # an asset sends each second, and one of them ends a step each second
TURNS = 1500


class Sample(NamedTuple):
    message: Message
    decision: str | None
    """The id of the one that it brings."""


def traffic(turns: range) -> list[Sample]:
    rng, samples = np.random.default_rng(turns.start), []
    for turn in turns:
        for asset in range(min(turn + 1, ASSETS)):
            step, into = divmod(turn - asset, STEP)
            payload = encode(time=START + turn, stress=round(rng.normal(0, 50), 2))
            message = Message(f"twin/fan-{asset}/samples", payload)
            samples.append(Sample(message, None if into else f"fan-{asset}/1/{step}"))
    return samples


def flood(port: int, daemon: Any, samples: list[Sample]) -> float:
    """Send them at once. Returns how many it applies in a second."""
    earlier, began = wait_for_messages(daemon, 0)["totals"]["messages"], time.perf_counter()
    publish(port, [each.message for each in samples])
    wait_for_messages(daemon, earlier + len(samples))
    return len(samples) / (time.perf_counter() - began)


def delays(port: int, samples: list[Sample], rate: float) -> list[float]:
    """Each counts from when its sample was due, so a sender that is held up hides nothing."""
    due = {each.decision: at / rate for at, each in enumerate(samples) if each.decision}
    found, sent = [], 0
    with Connection(Broker("127.0.0.1", port)) as bus:
        bus.subscribe("twin/+/decision")
        bus.settle()
        began = time.perf_counter()
        while due:
            upto = int((time.perf_counter() - began) * rate) + 1
            bus.publish(each.message for each in samples[sent:upto])
            sent = upto
            for message in bus.receive(0.001):
                if (at := due.pop(json.loads(message.payload)["id"], None)) is not None:
                    found.append(time.perf_counter() - began - at)
    return found


def main() -> None:
    with plant() as site:
        port, daemon = site.broker_port, start_daemon(site, STEP)
        flood(port, daemon, traffic(range(TURNS)))
        before = peak_memory(daemon.process.pid)
        full = flood(port, daemon, traffic(range(TURNS, 4 * TURNS)))
        assert "overloaded" in daemon.log
        grown = peak_memory(daemon.process.pid) / before
        print(f"full load: {full:,.0f} messages a second, of which 1% end a step")
        print(f"a flood three times as long takes {grown:.2f} times the memory")
        found = delays(port, traffic(range(4 * TURNS, 5 * TURNS)), full / 2)
        median, tail = 1000 * np.quantile(found, [0.5, 0.99])
        print(f"at half of it: {median:.1f} ms at the median, {tail:.1f} ms at the 99th percentile")
