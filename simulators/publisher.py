"""Playing a plant onto a broker, on accelerated time."""

import json
import time
from collections.abc import Iterator

from connectors.mqtt import Connection, Message
from connectors.times import parse_time
from connectors.topics import Topics
from simulators.plant import HOUR, Plant

_LONGEST_LEAD = 6 * HOUR  # over the twin, whose orders would otherwise come too late to obey
_PATIENCE = 2.0  # seconds to wait for a twin that has fallen behind


def play(plant: Plant, bus: Connection, topics: Topics, speed: float) -> Iterator[None]:
    """Run the plant `speed` times faster than life, without end.

    Yields every hour and several times a second, so that the caller can look or stop.

    The plant starts no earlier than the twins' last state, since they would take that for a repeat.
    """
    heard: dict[str, int] = {}

    def listen(seconds: float) -> bool:
        messages = bus.receive(seconds)
        for message in messages:
            try:
                state = json.loads(message.payload)
                if "renew" in state:
                    plant.receive_group_decision(state)
                    continue
                heard[state["asset"]] = parse_time(state["time"])
                plant.receive_state(state)
            except (ValueError, LookupError, TypeError):
                continue  # someone else's message, or a cleared topic
        return bool(messages)

    bus.subscribe(
        topics.of_assembly("groups", "+"), *(topics.of(asset, "state") for asset in plant.machines)
    )
    bus.settle()
    while listen(0.3):
        pass
    plant.time = max([plant.time, *(last + 2 * HOUR for last in heard.values())])
    heard.clear()

    next_hour = time.monotonic()
    while True:
        bus.publish(
            Message(topics.of(report.asset, report.channel), report.payload)
            for report in plant.run_hour()
        )
        bus.settle()
        next_hour = max(next_hour + 3600 / speed, time.monotonic())
        while True:
            listen(min(max(next_hour - time.monotonic(), 0), 0.2))
            yield
            if time.monotonic() >= next_hour:
                break
        while heard and min(heard.values()) < plant.time - _LONGEST_LEAD:
            if not listen(_PATIENCE):
                heard.clear()
