"""Assets that leave the fleet, come back, change their id or were never meant."""

import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.times import SECOND
from tests.runtime.process import START, Process, block, message
from tests.support import SHAFT
from twin.config import Config
from twin.config.asset_ids import is_listed, nearest_id
from twin.runtime.shard.history import without_undone_lives


@pytest.fixture
def process(new_process):
    process = new_process()
    yield process
    process.store.close()


def event(kind, asset="fan-1", retained=False, **more):
    return message({"event": kind, **more}, asset, "events", retained)


def retained(process):
    """The states that a broker would hold after the whole outbox."""
    held = {}
    for asset, channel, body in process.store.unsent("mqtt", 10**6)[0]:
        if channel == "state":
            held[asset] = json.loads(body)
        elif channel == "withdrawn":
            held.pop(asset, None)
    return held


def last_refusal(process):
    return process.outbox("rejected")[-1]["reason"]


@pytest.mark.parametrize("comeback", ["installed", "undone"])
def test_a_retired_asset_leaves_everything_but_its_history_and_can_come_back(process, comeback):
    process.take(block(0, 40), block(0, 40, "fan-2"))
    cursor = process.shard.fleet.changes("")["cursor"]
    process.take(block(40, 20), event("retired"), block(60, 5))
    assert "is retired" in last_refusal(process)
    for _ in range(2):
        fleet = process.shard.fleet
        process.store.send_states_again()
        assert [*retained(process)] == fleet.assets() == [*fleet.states()] == ["fan-2"]
        assert (fleet.state("fan-1"), fleet.action_counts().total()) == (None, 1)
        assert fleet.changes(cursor)["removed"] == ["fan-1"]
        page = fleet.changes("")
        assert ([row["asset"] for row in page["rows"]], page["removed"]) == (["fan-2"], [])
        assert fleet.changes(page["cursor"])["removed"] == []
        assert fleet.read_twin("fan-1", lambda twin: twin.in_fleet) is False
        assert [x["event"] for x in process.shard.history("fan-1")["lives"]] == ["retired"]
        process.crash()
    process.take(event(comeback))
    assert retained(process)["fan-1"]["samples"] == {"installed": 0, "undone": 60}[comeback]
    page = process.shard.fleet.changes(cursor)
    assert ({row["asset"] for row in page["rows"]}, page["removed"]) == ({"fan-1", "fan-2"}, [])


def test_a_retired_asset_gives_up_its_room_and_needs_room_to_come_back(new_process):
    process = new_process(max_assets=1)
    process.take(block(0, 40), event("retired"), block(0, 40, "fan-2"), event("undone"))
    assert "max_assets" in last_refusal(process)
    process.crash()
    process.take(event("renamed", "fan-2", to="fan-3"))
    assert process.shard.fleet.assets() == ["fan-3"]
    process.store.close()


def test_a_stored_twin_without_room_is_not_overwritten_when_room_is_made(process):
    process.take(block(0, 40), block(0, 40, "fan-2"))
    process.profile = SHAFT | {"max_assets": 1}
    process.crash()
    process.take(event("retired"), block(40, 5, "fan-2"))
    assert "restart the daemon" in last_refusal(process)
    process.shard.checkpoint()
    process.crash()
    assert process.shard.fleet.state("fan-2")["samples"] == 40


def test_a_renamed_asset_carries_on_with_its_history(process, new_process):
    renaming, calm = event("renamed", to="fan-9", id="wo-2", retained=True), new_process()
    process.take(block(0, 40), event("replaced", id="wo-1"))
    process.take(block(40, 30), renaming, block(70, 30, "fan-9"), renaming)
    calm.take(block(0, 40), event("replaced", id="wo-1"), block(40, 30), block(70, 30))
    process.crash()
    assert [*retained(process)] == process.shard.fleet.assets() == ["fan-9"]
    found, expected = process.shard.fleet.state("fan-9"), calm.shard.fleet.state("fan-1")
    assert (found["models"], found["life"]) == (expected["models"], 2)
    history, expected = process.shard.history("fan-9"), calm.shard.history("fan-1")
    assert history["lives"] == expected["lives"]
    assert {x["age"] for x in history["states"]} >= {x["age"] for x in expected["states"]}
    assert [x.get("renamed_from") for x in history["events"]] == [None, "fan-1"]
    assert not any(process.shard.history("fan-1").values())
    assert process.outbox("rejected") == []
    process.take(block(100, 5))
    assert "was renamed to fan-9" in last_refusal(process)
    calm.store.close()


def test_two_assets_swap_their_ids_under_one_work_order(process):
    moves = ("fan-1", "fan-x"), ("fan-2", "fan-1"), ("fan-x", "fan-2")
    process.take(block(0, 20), block(0, 50, "fan-2"))
    process.take(*(event("renamed", old, to=new, id="wo-1") for old, new in moves))
    assert {x: state["samples"] for x, state in retained(process).items()} == {
        "fan-1": 50,
        "fan-2": 20,
    }
    assert [process.shard.history(x)["states"][-1]["age"] for x in ("fan-1", "fan-2")] == [49, 19]


@pytest.mark.parametrize("saved", [True, False])
@pytest.mark.parametrize("kind", ["retired", "unused"])
def test_a_twin_that_is_overwritten_leaves_no_trace_in_the_history(process, kind, saved):
    last = event("retired" if kind == "retired" else "inspected", "fan-2", retained=True, id="old")
    before = [block(0, 20), *[block(0, 90, "fan-2")] * (kind == "retired"), last]
    renaming = [event("renamed", to="fan-2"), last]
    for messages in (before, renaming) if saved else ([*before, *renaming],):
        process.take(*messages)
    history = process.shard.history("fan-2")
    assert [(x["event"], x["overwrote"]) for x in history["events"]] == [("renamed", kind)]
    assert (history["lives"], history["alerts"]) == ([], [])
    assert [x["age"] for x in history["states"]] == [0, 10, 19]
    assert retained(process)["fan-2"]["samples"] == 20
    assert len(process.store.history("_overwritten/fan-2", "events")) == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("fan-1", "pump-1", "add this one to the assets of profiles.shaft"),
        ("fan-1", "fan-1", "has that id already"),
        ("fan-1", "slow-1", "same time_unit"),
        ("fan-1", "fan-2", "first rename or retire fan-2"),
        ("fan-1", "held-1", "first rename or retire held-1"),
        ("fan-l", "fan-3", "nothing to rename. Did you mean fan-1?"),
    ],
)
def test_a_renaming_that_cannot_be_right_is_refused(tmp_path, old, new, cause):
    others = {"slow": {"time_unit": "h"}, "held": {"reorder_seconds": 60}}
    profiles = {name: SHAFT | {"assets": [f"{name}-*"]} | each for name, each in others.items()}
    process = Process(tmp_path, tables={"profiles": {"shaft": SHAFT} | profiles})
    process.take(block(0, 20), block(0, 5, "fan-2"), block(0, 5, "held-1"))
    before = process.shard.fleet.states()
    process.take(event("renamed", old, to=new))
    assert cause in last_refusal(process)
    assert process.shard.fleet.states() == before
    process.store.close()


COMINGS_AND_GOINGS = [
    block(0, 25),
    block(0, 35, "fan-2"),
    block(25, 3),
    event("renamed", to="fan-3", id="a"),
    block(28, 15, "fan-3"),
    event("retired", "fan-2", id="b"),
    block(35, 5, "fan-2"),
    event("renamed", "fan-3", to="fan-2", id="c"),
    event("replaced", "fan-Z", id="d"),
    event("retired", "fan-Z", id="e"),
    event("installed", id="f"),
    block(50, 15),
    event("retired", "fan-2", id="g"),
    event("undone", "fan-2", id="h"),
    block(43, 15, "fan-2"),
]


@settings(max_examples=8)
@given(st.lists(st.sampled_from(["", "batch", "journalled", "applied", "checkpoint"]), min_size=15))
def test_a_crash_at_any_stage_changes_nothing(new_process, stages):
    process, calm = new_process(), new_process()
    calm.take(*COMINGS_AND_GOINGS)
    for each, stage in zip(COMINGS_AND_GOINGS, stages, strict=False):
        process.journal(each)
        if stage not in ("journalled", "batch"):
            process.shard.apply()
        if stage == "checkpoint":
            process.shard.checkpoint()
        if stage not in ("", "batch"):
            process.crash()
    process.shard.apply()
    assert process.store.unsent("mqtt", 10**6)[0] == calm.store.unsent("mqtt", 10**6)[0]
    assert process.shard.fleet.states() == calm.shard.fleet.states()
    for asset in "fan-1", "fan-2", "fan-3", "fan-Z":
        assert process.shard.history(asset) == calm.shard.history(asset)
    process.store.close()
    calm.store.close()


def test_an_asset_is_withdrawn_once_while_no_profile_lists_it_and_then_published_again(process):
    process.take(block(0, 40))
    cursor, process.profile = process.shard.fleet.changes("")["cursor"], SHAFT | {"assets": ["x"]}
    process.crash()
    process.crash()
    process.store.send_states_again()
    assert (retained(process), process.outbox("withdrawn")) == ({}, [{}])
    assert process.shard.fleet.changes(cursor)["removed"] == ["fan-1"]
    process.take(event("renamed", to="x"))
    assert "keep its id listed" in last_refusal(process)
    process.shard.checkpoint()
    process.profile = SHAFT
    process.crash()
    assert retained(process)["fan-1"] == process.shard.fleet.state("fan-1")


def test_after_a_restart_with_new_settings_the_bus_the_api_and_the_page_agree(process):
    process.take(block(0, 700))
    process.journal(block(700, 5))
    assert retained(process)["fan-1"]["decision"]["action"] == "replace"
    process.profile = SHAFT | {"policy": SHAFT["policy"] | {"failure_cost": 160}}
    process.crash()
    state, (row,) = process.shard.fleet.state("fan-1"), process.shard.fleet.changes("")["rows"]
    assert (state["decision"]["action"], state["samples"]) == ("run", 705)
    assert (retained(process)["fan-1"], row["reason"]) == (state, state["decision"]["reason"])
    sent = process.outbox()
    process.crash()
    assert process.outbox() == sent


def test_new_settings_are_published_even_if_the_first_start_with_them_is_killed(
    process, monkeypatch
):
    def killed(*_):
        raise SystemExit

    process.take(block(0, 700))
    process.journal(block(700, 1))
    process.profile = SHAFT | {"policy": SHAFT["policy"] | {"failure_cost": 160}}
    with monkeypatch.context() as patch:
        patch.setattr(type(process.shard.fleet), "decide_afresh", killed)
        with pytest.raises(SystemExit):
            process.crash()
    process.crash()
    assert retained(process)["fan-1"] == process.shard.fleet.state("fan-1")


def test_an_event_for_an_unknown_asset_works_and_names_the_id_that_was_meant(tmp_path):
    groups = {"bay": {"members": ["P-200"], "setup_cost": 1}}
    process = Process(tmp_path, tables={"groups": groups}, assets=["P-*", "P-300"])
    process.take(block(0, 5, "P-104"), block(0, 5, "P-114"))
    process.take(
        *(event("replaced", x) for x in ("P-104", "P-200", "P-300")), event("installed", "P-7")
    )
    assert process.outbox("alerts") == []
    process.take(*(event("replaced", x) for x in ("P-1O4", "P-1O4", "P-30")))
    first, second = process.outbox("alerts")
    assert (first["kind"], first["asset"]) == ("unknown-asset", "P-1O4")
    assert "Did you mean P-104?" in first["message"]
    assert "'retired' removes P-1O4" in first["message"]
    assert "Did you mean P-300?" in second["message"]
    assert [x["kind"] for x in retained(process)["P-1O4"]["alerts"]] == ["unknown-asset"]
    process.store.close()


def test_the_nearest_id_is_found_quickly_among_fifty_thousand():
    known, began = {f"P-{number}" for number in range(50_000)}, time.process_time()
    typed = "P-1O4", "p-104", "P_104", "P104", "boiler"
    assert [nearest_id(each, known) for each in typed] == [*["P-104"] * 4, None]
    assert time.process_time() - began < 0.1
    assert nearest_id("cooling-fn1", ["cooling-fan-1", "pump"]) == "cooling-fan-1"
    assert not is_listed(Config(profiles={"shaft": SHAFT}), "fan-*")


def test_repeated_undos_take_their_lives_out_of_the_history(process):
    for first in 0, 20, 40:
        process.take(block(first, 20), event("replaced"))
    process.take(block(60, 20), event("undone"), event("undone"))
    history = process.shard.history("fan-1")
    assert ([x["life"] for x in history["lives"]], history["states"][-1]["life"]) == ([1], 2)
    process.take(event("undone"), block(80, 20), event("failed"))
    history = process.shard.history("fan-1")
    assert [(x["life"], x["age"], x["event"]) for x in history["lives"]] == [(1, 99, "failed")]
    assert {x["life"] for x in history["states"]} == {1, 5}


def test_a_backlog_corrects_the_record_of_a_life_and_reveals_an_earlier_one(process):
    def replaced(second):
        return event("replaced", time=START + second)

    process.take(block(0, 20), replaced(40), replaced(80), block(80, 20), replaced(100))
    process.take(block(100, 20), block(20, 60))
    process.shard.tick((START + 60) * SECOND)
    lives = process.shard.history("fan-1")["lives"]
    assert [(x["age"], x["samples"]) for x in lives] == [(40, 40), (40, 40), (20, 20)]
    assert [x["installed"] for x in lives] == sorted(x["installed"] for x in lives)


def test_a_life_that_an_undo_ended_is_shown_if_a_correction_brings_it_back():
    events = [{"event": "undone", "time": None, "life": 3, "restored_life": 2}]
    records = {"events": events, "lives": [], "alerts": [], "trend": [{"life": 3}]}
    assert [len(without_undone_lives(records, life)["states"]) for life in (2, 3)] == [0, 1]
