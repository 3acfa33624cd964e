"""Each released format of the store opens, and its twins carry on as if they had never stopped.

`stores/N.sql` is the dump of a store of version N after its first messages and a crash.
Never write it again.
"""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.fleets import profile_with
from tests.runtime.process import START, Process, block, message
from tests.support import SAVED, SHAFT
from twin.runtime.store.base import FORMAT_VERSION

STORES = Path(__file__).with_name("stores")
SETTINGS = {"step": 50, "reorder_seconds": 5}
BEFORE = [
    block(0, 200),
    message({"id": "wo-1", "event": "replaced"}, channel="events"),
    block(200, 110),
    block(310, 5),
]
AFTER = [BEFORE[1], block(300, 200), message({"event": "undone"}, channel="events")]


def test_every_format_has_its_dump():
    assert {each.stem for each in STORES.iterdir()} == {*map(str, range(1, FORMAT_VERSION + 1))}


def old_and_new(tmp_path_factory, version):
    old, new = tmp_path_factory.mktemp("old"), tmp_path_factory.mktemp("new")
    with closing(sqlite3.connect(old / "twin.db")) as db:
        db.executescript((STORES / f"{version}.sql").read_text())
    return old, new


def test_a_store_of_format_1_opens_whole(tmp_path_factory):
    old, new = old_and_new(tmp_path_factory, 1)
    outcomes = []
    for folder, messages in (old, AFTER), (new, BEFORE + AFTER):
        process = Process(folder, **SETTINGS)
        process.take(*messages)
        state, history = process.shard.fleet.state("fan-1"), process.shard.history("fan-1")
        counts = {kind: len(records) for kind, records in history.items()}
        outcomes.append({**state["models"]["fatigue"], **state["remaining_life"], **counts})
        assert (state["life"], state["samples"]) == (1, 494)
        process.store.close()
    assert outcomes[0] == pytest.approx(outcomes[1])
    with closing(sqlite3.connect(old / "twin.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,)


EVERY_KIND = {
    "profiles": {
        "tool": profile_with({}, assets=["tool"], step=10)
        | {"models": {kind: {"kind": kind, "path": SAVED / kind} for kind in ("wtte", "ewma")}},
        "fan": SHAFT
        | {
            "step": 300,
            "spares": {
                "lead_time": 900,
                "shelf_cost": 1,
                "downtime_cost": 9,
                "threshold": [0.2, 0.6],
            },
            "models": {
                "blind": SHAFT["models"]["fatigue"] | {"signal": None, "sensor": SAVED / "bilstm"},
                "wear": {"kind": "gamma", "signal": "wear", "shape": 1, "scale": 1e-3, "limit": 9},
                "faults": {
                    "kind": "shock",
                    "signal": "g",
                    "rate": 1e-3,
                    "mean": 2,
                    "deviation": 1,
                    "limit": 9,
                },
                "age": {"kind": "age", "life": {"kind": "weibull", "shape": 3, "scale": 2e4}},
            },
        },
    },
    "groups": {"bay": {"members": ["fan-1"], "setup_cost": 100}},
}


def of_every_kind(first, count):
    rows = range(first, first + count)
    tool = {
        "feed": [0.08] * count,
        "force": [240 + 0.4 * row + row % 3 for row in rows],
        "vibration": [0.8 + 0.01 * (row % 5) for row in rows],
    }
    fan = {
        "speed": [1350 + row % 7 for row in rows],
        "vibration": [6 * math.sin(0.9 * row) for row in rows],
        "wear": [0.03 * row for row in rows],
        "g": [2.5 * (row % 11 == 0) for row in rows],
    }
    time = {"time": START + 30 * first, "dt": 30}
    order = message({"id": "po-1", "event": "ordered"}, channel="events")
    return [message(time | tool, "tool"), message(time | fan), order]


def test_a_store_of_format_2_opens_whole(tmp_path_factory):
    outcomes = []
    for folder, firsts in zip(old_and_new(tmp_path_factory, 2), ([75], [0, 75]), strict=True):
        process = Process(folder, tables=EVERY_KIND)
        process.take(*(each for first in firsts for each in of_every_kind(first, 75)))
        tool, fan = map(process.shard.fleet.state, ("tool", "fan-1"))
        tables = [
            *tool["models"].values(),
            *fan["models"].values(),
            tool["remaining_life"],
            fan["remaining_life"],
        ]
        outcomes.append(
            [fan["decision"]["threshold"], *(x for each in tables for x in each.values())]
        )
        assert (fan["decision"]["spare"], fan["notes"], tool["notes"]) == ("ordered", [], [])
        assert len(process.shard.planner.snapshot()) == (firsts == [75])
        process.store.close()
    assert outcomes[0] == pytest.approx(outcomes[1], rel=1e-5)
