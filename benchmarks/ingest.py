"""The daemon's cost of a message at QoS 1, beside a paho subscriber that only parses the JSON."""

import json
import multiprocessing
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection as Pipe
from typing import Any

import numpy as np
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.plant import (
    START,
    encode,
    plant,
    processor_seconds,
    start_daemon,
    wait_for_messages,
)
from benchmarks.timing import at_least
from connectors.mqtt import Broker, Connection, Message

STEP, DT = 3600, 0.01  # seconds
ROUNDS = 3


def traffic(assets: int, size: int, turns: range) -> list[Message]:
    """In each turn every asset sends one message of `size` samples."""
    rng, messages = np.random.default_rng(turns.start), []
    for turn in turns:
        time = START + turn * size * DT
        for asset, stress in enumerate(rng.normal(0, 50, (assets, size)).round(2).tolist()):
            body = {"stress": stress[0]} if size == 1 else {"dt": DT, "stress": stress}
            messages.append(Message(f"twin/fan-{asset}/samples", encode(time=time, **body)))
    return messages


def publish(port: int, messages: Sequence[Message]) -> None:
    with Connection(Broker("127.0.0.1", port)) as bus:
        bus.publish(messages)
        bus.settle()


def _parse_only(port: int, count: int, pipe: Pipe) -> None:
    client, left = Client(CallbackAPIVersion.VERSION2), count

    def parse(_: Client, __: Any, message: MQTTMessage) -> None:
        nonlocal left
        json.loads(message.payload)
        left -= 1
        if not left:
            client.disconnect()

    client.on_message = parse
    client.on_subscribe = lambda *_: pipe.send(time.process_time())
    client.connect("127.0.0.1", port)
    client.subscribe("bare/+/samples", qos=1)
    client.loop_forever()
    pipe.send(time.process_time())


def bare_cost(port: int, messages: Sequence[Message]) -> float:
    """Processor seconds for each message."""
    here, there = multiprocessing.Pipe()
    arguments = port, len(messages), there
    subscriber = multiprocessing.get_context("spawn").Process(target=_parse_only, args=arguments)
    subscriber.start()
    before = here.recv()
    publish(port, [each._replace(topic=each.topic.replace("twin", "bare")) for each in messages])
    cost = (here.recv() - before) / len(messages)
    subscriber.join()
    return cost


def daemon_cost(port: int, daemon: Any, messages: Sequence[Message]) -> float:
    """Likewise, for messages that it journals, acknowledges, applies and saves."""
    earlier = wait_for_messages(daemon, 0)["totals"]["messages"]
    before = processor_seconds(daemon.process.pid)
    publish(port, messages)
    totals = wait_for_messages(daemon, earlier + len(messages))["totals"]
    assert totals["refused_messages"] == totals["dropped_samples"] == 0
    return (processor_seconds(daemon.process.pid) - before) / len(messages)


def compare(size: int, turns: int, assets: int = 100) -> str:
    ours, bare = [], []
    with plant() as site:
        daemon = start_daemon(site, STEP)
        daemon_cost(site.broker_port, daemon, traffic(assets, size, range(1)))
        for first in range(1, ROUNDS * turns, turns):
            messages = traffic(assets, size, range(first, first + turns))
            ours.append(daemon_cost(site.broker_port, daemon, messages))
            bare.append(bare_cost(site.broker_port, messages))
        assert daemon.get("/api/assets/fan-0")["samples"] == (ROUNDS * turns + 1) * size
    costs = f"{1e6 * np.mean(ours):.0f} against {1e6 * np.mean(bare):.0f} µs a message"
    return f"{at_least(sum(bare) / sum(ours), 0.5)} paho; {costs}"


def main() -> None:
    print(f"single samples: {compare(size=1, turns=1000)}")
    print(f"blocks of 1,000: {compare(size=1000, turns=100)}")
