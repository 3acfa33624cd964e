"""Retained messages and a late backlog, with the daemon as a process on a real Mosquitto."""

import random

import numpy as np
import pytest

from tests.support import basquin_damage, eventually, peer_count, swings
from tests.system.clients import PROFILE

START = 1_772_366_400
ASSEMBLIES = """
[groups.bay]
members = ["fan-1"]
setup_cost = 100

[lines.a]
stages = { cut = ["fan-4"] }
preventive_cost = 10
failure_cost = 50
"""


def wait_until_retained(site, daemon, assets, assemblies=()):
    """Wait until a new subscriber is given the messages of just these."""
    wanted = {f"twin/{asset}/{channel}" for asset in assets for channel in ("state", "decision")}
    wanted |= {f"twin/_{name}/decision" for name in assemblies}

    def retained():
        bus = site.bus("twin/+/state", "twin/+/decision", "twin/+/+/decision", "marker")
        bus.publish("marker", {"last": True})
        bus.wait_for("marker")
        bus.close()
        return {each.topic for each in bus._messages if each.retain}

    eventually(lambda: retained() == wanted)
    assert [state["asset"] for state in daemon.get("/api/assets")] == assets


def test_what_has_left_leaves_no_retained_message(site):
    site.use_mosquitto().start()
    daemon, bus = site.daemon(profile=PROFILE + ASSEMBLIES).start(), site.bus()
    assets = ["fan-1", "fan-2", "fan-3", "fan-4"]
    for asset in assets:
        bus.publish(
            f"twin/{asset}/samples", {"time": START, "dt": 1, "stress": swings(40).tolist()}
        )
    wait_until_retained(site, daemon, assets, ["groups/bay", "lines/a"])

    bus.publish("twin/fan-1/events", {"event": "retired"})
    bus.publish("twin/fan-2/events", {"event": "renamed", "to": "fan-9"})
    wait_until_retained(site, daemon, ["fan-3", "fan-4", "fan-9"], ["lines/a"])
    daemon.kill()

    daemon = site.daemon(profile=PROFILE.replace("fan-*", "fan-[149]")).start()
    wait_until_retained(site, daemon, ["fan-4", "fan-9"])
    bus.publish("twin/fan-1/events", {"event": "installed"})
    wait_until_retained(site, daemon, ["fan-1", "fan-4", "fan-9"])
    assert daemon.get("/api/assets/fan-9")["samples"] == 40


def test_a_shuffled_backlog_with_resends_and_a_kill_counts_as_if_it_had_come_in_order(site):
    site.use_mosquitto().start()
    daemon, bus, rng = site.daemon().start(), site.bus(), random.Random(0)
    stress = np.random.default_rng(0).normal(0, 200, 900).round(2).tolist()
    blocks = [
        {"time": START + first, "dt": 1, "stress": stress[first : first + 10]}
        for first in range(0, len(stress), 10)
    ]

    def publish(bodies):
        for body in bodies:
            bus.publish("twin/fan-1/samples", body)

    backlog = rng.sample(blocks[10:70], 60)
    publish(blocks[:10] + blocks[70:80])
    assert daemon.state_at(200)["models"]["fatigue"]["gap_damage"] > 0
    publish(backlog[:20])
    daemon.state_at(300)
    publish(backlog[15:35])
    daemon.kill()
    publish(backlog[25:45] + blocks[75:85])
    daemon.start()
    publish(backlog[40:] + rng.sample(backlog, 10) + blocks[85:])

    bus.publish("twin/fan-1/events", {"id": "last", "event": "inspected"})
    state = eventually(lambda: (x := daemon.state_at(900))["last_event"] and x)
    cycles, damage = peer_count(stress, basquin_damage(900, -0.1))
    fatigue = state["models"]["fatigue"]
    assert (state["samples"], fatigue["cycles"], fatigue["gap_damage"]) == (900, cycles, 0)
    assert fatigue["damage"] == pytest.approx(damage, rel=1e-9)
    site.bus("twin/fan-1/state").wait_for_last("twin/fan-1/state", state.__eq__)
