"""Playing the simulated plant onto the broker, with a live table of the twins' decisions."""

import math
import threading
import time
from collections.abc import Mapping

from rich.live import Live

from connectors import times
from connectors.mqtt import Connection
from simulators.machine import Machine
from simulators.plant import HOUR, Plant, Renewal
from simulators.publisher import play
from twin.cli import tables
from twin.common.formatting import duration
from twin.config import Config

_REDRAW, _REPRINT = 0.25, 5.0  # seconds, on a terminal and elsewhere
_ROWS = 16


def run_plant(
    config: Config,
    machines: Mapping[str, Machine],
    speed: float,
    seconds: float | None,
    stop: threading.Event,
) -> None:
    """Play the plant, showing what the twins say and what the crew finds."""
    plant = Plant(machines, start=times.now() // HOUR * HOUR)
    for asset in plant.machines:
        config.profile_of(asset)
    console = tables.console()
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    next_table, totals = 0.0, {"replaced": 0, "failed": 0}

    with Connection(config.mqtt.broker) as bus, Live(console=console, auto_refresh=False) as live:
        for _ in play(plant, bus, config.mqtt.topics, speed):
            while plant.renewals:
                renewal = plant.renewals.pop(0)
                totals[renewal.event] += 1
                console.print(_renewal_sentence(renewal))
            if plant.states and time.monotonic() >= next_table:
                table = tables.fleet_table(plant.states.values(), _ROWS)
                if console.is_terminal:
                    live.update(table, refresh=True)
                else:
                    console.print(table)
                next_table = time.monotonic() + (_REDRAW if console.is_terminal else _REPRINT)
            if stop.is_set() or time.monotonic() >= end:
                break
    console.print(
        f"{totals['replaced']} parts were replaced in time, and {totals['failed']} broke."
    )


def _renewal_sentence(renewal: Renewal) -> str:
    age = duration(renewal.part.age, renewal.unit)
    if renewal.event == "failed":
        return f"{renewal.asset}: the part failed at {age}."
    used = f"{renewal.part.damage / renewal.part.capacity:.0%} of its true life"
    return f"{renewal.asset}: replaced at {age}, having used {used}."
