"""A simulated crew on a real broker, obeying groups and ordering spares."""

import itertools
import statistics

import pytest

from connectors.times import format_time, parse_time
from simulators.plant import HOUR, Plant
from simulators.switchgear import breakers
from tests.support import eventually
from tests.system.clients import twin
from twin.cli.demo import PROFILES

PROFILE = (PROFILES / "breaker.toml").read_text().replace("step = 2", "step = 4")
PROMPT = "allow_anonymous true\nset_tcp_nodelay true"
START = parse_time("2026-03-01T00:00:00Z")


def work(plant, bus, hours, group=None):
    """Every eight hours the crew waits for the twins, so that no machine's speed matters."""
    for hour in range(hours):
        for asset, channel, payload in plant.run_hour():
            bus.send(f"twin/{asset}/{channel}", payload)
        if hour % 8 != 7:
            continue
        recent = format_time(plant.time - 5 * HOUR)
        for asset in plant.machines:
            plant.receive_state(
                bus.wait_for_last(f"twin/{asset}/state", lambda x, at=recent: x["time"] >= at)
            )
        if group:

            def is_current(decision, at=recent):
                return all(
                    decision["members"].get(x, {}).get("time", "") >= at for x in plant.machines
                )

            plant.receive_group_decision(
                bus.wait_for_last(f"twin/_groups/{group}/decision", is_current)
            )


def cost_rate(plant):
    """At the demo's costs: 150 a visit, 50 a part, and 800 more for a failure."""
    visits = len({each.time for each in plant.renewals})
    cost = 150 * visits + sum(50 + 800 * (each.event == "failed") for each in plant.renewals)
    return cost / sum(each.part.age for each in plant.renewals)


def test_a_groups_joint_decisions_cost_less_than_its_members_deciding_alone(site):
    site.use_mosquitto(PROMPT).start()
    influx = site.influx()
    daemon = site.daemon(profile=PROFILE, influx=influx).start()
    bus = site.bus("twin/+/state", "twin/_groups/+/decision")
    together = Plant(breakers(4, seed=0), START)
    alone = Plant({f"{name}-alone": each for name, each in breakers(4, seed=0).items()}, START)
    work(together, bus, 1000, group="switchboard")
    work(alone, bus, 1000)

    assert min(len(together.renewals), len(alone.renewals)) >= 8
    assert cost_rate(together) < 0.7 * cost_rate(alone)
    assert "Group switchboard: " in twin("status", daemon.config).stdout
    assert eventually(lambda: influx.query("SELECT saving FROM twin_group WHERE saving > 0"))


def test_an_order_goes_out_a_lead_time_before_the_spare_is_needed(site):
    site.use_mosquitto(PROMPT).start()
    spares = "step = 4\nspares = { lead_time = 48, shelf_cost = 1, downtime_cost = 1 }"
    site.daemon(profile=PROFILE.replace("step = 4", spares)).start()
    plant, bus = Plant(breakers(3, seed=0), START), site.bus("twin/+/state")
    work(plant, bus, 900)

    decisions = [each["decision"] for each in bus.heard("twin/breaker-1/state")]
    firsts = [next(run) for _, run in itertools.groupby(decisions, lambda each: each["spare"])]
    assert [each["spare"] for each in firsts[:3]] == ["wait", "order", "ordered"]
    assert firsts[1]["replace_in"] == pytest.approx(48, abs=8)  # it is told within a step

    # The wear is random, so the need comes sooner or later than was planned.
    waits = [(x.time - x.spare_came) / HOUR for x in plant.renewals if x.event == "replaced"]
    assert len(waits) >= 5
    assert abs(statistics.median(waits)) < 24
