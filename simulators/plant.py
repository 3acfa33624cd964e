"""Running machines, with a crew that follows the twin's decisions. It uses the daemon's JSON."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from connectors.times import SECOND, format_time, parse_time
from simulators.machine import Machine, Part

HOUR = 3600 * SECOND
LEAD_TIME = 48 * HOUR
"""The time from the order of a spare to its arrival, in microseconds."""


class Report(NamedTuple):
    """A message from the plant to the daemon, on the channel "samples" or "events"."""

    asset: str
    channel: str
    payload: bytes


class Renewal(NamedTuple):
    """The record of a part's replacement or failure, with the part's true condition."""

    asset: str
    event: str
    part: Part
    unit: str
    time: int
    spare_came: int | None
    """When the spare arrived or will arrive, or None if none was ordered."""


class Plant:
    """Machines and their maintenance crew. Times are in microseconds of Unix time.

    The crew works at the start of each hour. It replaces the parts that are due, and any that have
    broken. It orders spares when it is told to, but gets a part elsewhere if it needs one sooner.
    """

    def __init__(self, machines: Mapping[str, Machine], start: int) -> None:
        self.machines = machines
        self.time = start
        self.renewals: list[Renewal] = []
        self.states: dict[str, Mapping[str, Any]] = {}
        """The last state that the crew has received for each asset."""
        self._installed: dict[str, int] = {}
        self._replaced: dict[str, int] = {}  # the number of the last life that the crew ended
        self._orders: dict[str, int] = {}
        self._wanted: set[str] = set()
        self._spares: dict[str, int] = {}

    def receive_state(self, state: Mapping[str, Any]) -> None:
        """Plan the work that a twin's state asks for, unless it is about a part that is gone."""
        asset, decision = state["asset"], state["decision"]
        if asset not in self._installed:
            return
        self.states[asset] = state
        if decision["action"] == "replace":
            self._plan(asset, state, decision["replace_at"])
        if decision.get("spare") == "order" and parse_time(state["time"]) > self._installed[asset]:
            self._wanted.add(asset)

    def receive_group_decision(self, decision: Mapping[str, Any]) -> None:
        """Plan to replace the members that a group's decision says to renew."""
        for asset in decision["renew"]:
            if asset in self._installed:
                self._plan(asset, decision["members"][asset], decision["replace_at"])

    def _plan(self, asset: str, basis: Mapping[str, Any], due: str | None) -> None:
        """Plan a replacement, unless the decision is about the previous part.

        That can happen when a new part's first samples reach the twin before the renewal event
        does.
        """
        gone = basis["life"] == self._replaced.get(asset)
        if parse_time(basis["time"]) > self._installed[asset] and not gone:
            time = parse_time(due or basis["time"])
            self._orders[asset] = min(time, self._orders.get(asset, time))

    def run_hour(self) -> Iterator[Report]:
        """Do the crew's work, run every machine for an hour, and yield the messages to send."""
        for asset, machine in self.machines.items():
            if asset in self._wanted and asset not in self._spares:
                self._spares[asset] = self.time + LEAD_TIME
                yield self._report(asset, "ordered")
            elif self._spares.get(asset) == self.time:
                yield self._report(asset, "arrived")
            if asset not in self._installed:
                yield self._install(asset, "installed")
            elif machine.part.broken:
                yield self._renew(asset, "failed")
            elif self._orders.get(asset, math.inf) < self.time + HOUR // 2:
                yield self._renew(asset, "replaced")
            block = {"time": format_time(self.time), **machine.run_hour()}
            yield Report(asset, "samples", json.dumps(block).encode())
        self.time += HOUR

    def _renew(self, asset: str, event: str) -> Report:
        machine = self.machines[asset]
        self.renewals.append(
            Renewal(asset, event, machine.part, machine.unit, self.time, self._spares.get(asset))
        )
        if self._spares.get(asset, math.inf) <= self.time + HOUR:
            del self._spares[asset]
        if event == "replaced" and asset in self.states:
            self._replaced[asset] = self.states[asset]["life"]
        machine.renew()
        return self._install(asset, event)

    def _install(self, asset: str, event: str) -> Report:
        self._installed[asset] = self.time
        self._orders.pop(asset, None)
        self._wanted.discard(asset)
        return self._report(asset, event)

    def _report(self, asset: str, event: str) -> Report:
        time = format_time(self.time)
        message = {"id": f"crew-{time}", "time": time, "event": event}
        return Report(asset, "events", json.dumps(message).encode())
