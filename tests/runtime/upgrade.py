"""A plant in every situation that an upgrade can find it in, and what its release made of it.

Run as a script under commit 2024605, this wrote `stores/2-plant.sql`, `stores/2-plant-cluster.sql`
and `stores/2-plant.json`. So it uses only what that commit has too:

    cd CHECKOUT_OF_2024605 && PYTHONPATH=. python THIS_FILE
"""

import json
import math
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from tests.runtime.process import START, Process, message
from tests.support import SAVED, SHAFT

STORES = Path(__file__).with_name("stores")
INPUTS = "speed", "root_temperature", "tip_temperature"
FATIGUE = SHAFT["models"]["fatigue"]
WEAR = {"kind": "gamma", "signal": "wear", "shape": 1, "scale": 1e-3, "limit": 9}
SHOCK = {"kind": "shock", "signal": "g", "rate": 1e-3, "mean": 2, "deviation": 1, "limit": 9}
AGE = {"kind": "age", "life": {"kind": "weibull", "shape": 3, "scale": 2e4}}
SPARES = {"lead_time": 900, "shelf_cost": 1, "downtime_cost": 9, "threshold": [0.2, 0.6]}
BY_CYCLE = {"time_unit": "cycle"}
PROFILES = {
    "shaft": {},
    "window": {"reorder_seconds": 150},
    "press": BY_CYCLE,
    "tool": BY_CYCLE
    | {"models": {kind: {"kind": kind, "path": SAVED / kind} for kind in ("wtte", "ewma")}},
    "blisk": BY_CYCLE
    | {"models": {"bore": {"kind": "mission", "inputs": INPUTS, "path": SAVED / "kriging"}}},
    "blower": {"models": {"blind": FATIGUE | {"signal": None, "sensor": SAVED / "bilstm"}}},
    "pump": {"models": {"wear": WEAR, "faults": SHOCK, "age": AGE}, "spares": SPARES},
    "belt": {"models": {"age": AGE}},
}
TABLES = {
    "profiles": {
        name: SHAFT | {"assets": [f"{name}-*"], "step": 10 if "time_unit" in own else 300} | own
        for name, own in PROFILES.items()
    }
}
PACE = 30
"""The seconds from one row to the next."""


def values(asset, row):
    amplitude = 700 if asset.endswith("due") and row < 45 else 300  # it eases after its `replace`
    stress = amplitude * math.sin(2.3 * row) + 60 * math.sin(0.37 * row)
    match asset.partition("-")[0]:
        case "tool":
            return {
                "feed": 0.08,
                "force": 240 + 0.4 * row + row % 3,
                "vibration": 0.8 + row % 5 / 100,
            }
        case "blisk":
            means = zip(INPUTS, (1168, 1173, 1473), strict=True)
            return {name: x + 5 * math.sin(row * (2 + at)) for at, (name, x) in enumerate(means)}
        case "blower":
            return {"speed": 1350 + row % 7, "vibration": 6 * math.sin(0.9 * row)}
        case "pump":
            fatal = row == 60 and asset.endswith("shock")
            return {"wear": 0.03 * row, "g": 12 if fatal else 2.5 * (row % 11 == 0)}
        case "belt":
            return {}
    return {"stress": stress}


def rows(asset, first, end):
    """One message. `press-numbered` has cycle numbers, and `press-afresh` restarts them at 50."""
    items = [{"time": START + PACE * row, **values(asset, row)} for row in range(first, end)]
    for row, item in enumerate(items, first):
        if asset in ("press-numbered", "press-afresh"):
            item["cycle"] = row + 1 - 50 * (asset == "press-afresh" and row >= 50)
    return message(items, asset)


def event(asset, kind, row=None, **more):
    time = {} if row is None else {"time": START + round(PACE * row)}
    return message({"event": kind, **time, **more}, asset, "events")


def renewed(asset, dated=None, reported=50):
    renewal = event(asset, "replaced", dated, id="wo-1")
    return [rows(asset, 0, reported), renewal, *[rows(asset, reported, 80)] * (reported < 80)]


STORED = {
    **{f"{name}-plain": [rows(f"{name}-plain", 0, 80)] for name in PROFILES},
    **{f"{name}-renewed": renewed(f"{name}-renewed") for name in PROFILES},
    **{x: renewed(x) for x in ("press-numbered", "press-afresh", "pump-shock")},
    **{x: renewed(x, reported=80) for x in ("shaft-new", "press-new", "shaft-new-due")},
    "shaft-dated": renewed("shaft-dated", 49.5),
    "shaft-late": renewed("shaft-late", 39.5),
    "shaft-late-new": renewed("shaft-late-new", 59.5, reported=80),
    "shaft-due": [rows("shaft-due", 0, 80)],
    "pump-struck-shock": [rows("pump-struck-shock", 0, 80)],
    "shaft-described": [
        rows("shaft-described", 0, 50),
        event("shaft-described", "installed", -10, age=900, damage=0.2),
        rows("shaft-described", 50, 80),
    ],
    "shaft-gap": [rows("shaft-gap", 0, 30), rows("shaft-gap", 55, 80)],
    "shaft-used": [
        event("shaft-used", "installed", 0, age=900, damage=0.2),
        rows("shaft-used", 0, 80),
    ],
    "pump-ordered": [rows("pump-ordered", 0, 80), event("pump-ordered", "ordered", id="po-1")],
}
"""The messages of each asset that the release applied and saved."""
JOURNALLED = [rows(x, 80, 85) for x in STORED if not x.endswith(("new", "new-due"))]
"""The messages that were in its journal when it was killed."""


def more(first, end):
    """Every asset's next rows. Those that had none in the journal carry on from row 80."""
    journalled = {asset for asset, *_ in JOURNALLED}
    return [rows(x, first if x in journalled or first > 85 else 80, end) for x in STORED]


UNDO = [event(asset, "undone") for asset in STORED]
COURSES = {
    "samples first": {
        "upgraded": [],
        "more": more(85, 120),
        "undone": UNDO,
        "later": more(120, 150),
    },
    "undo first": {"undone at once": UNDO, "more after that": more(85, 120)},
}
"""What happens after the upgrade: two courses, with the messages of each stage."""


def figures(process, asset):
    """What a user would act on, as a flat table."""
    state = process.shard.fleet.state(asset)
    decision, lives = state["decision"], process.shard.history(asset)["lives"]
    return {
        **{key: state[key] for key in ("life", "age", "samples", "time")},
        **{f"{name}.{key}": x for name, each in state["models"].items() for key, x in each.items()},
        **dict.fromkeys(("mean", "p05", "p50", "p95")),
        **(state["remaining_life"] or {}),
        **{key: decision.get(key) for key in ("action", "replace_in", "replace_at", "spare")},
        "alerts": " ".join(sorted(each["kind"] for each in state["alerts"])),
        "notes": " ".join(state["notes"]),
        "lives": " ".join(f"{each['life']}:{each['age']:g}" for each in lives),
    }


def follow(process, course):
    """Return the figures of every asset after each stage."""
    found = {}
    for stage, messages in course.items():
        process.take(*messages)
        found[stage] = {asset: figures(process, asset) for asset in STORED}
    return found


def killed(folder, **options):
    """Return a process that has had all the messages from before the upgrade."""
    process = Process(Path(folder), tables=TABLES, **options)
    process.take(*(each for messages in STORED.values() for each in messages))
    process.shard.checkpoint()
    process.store.mark_sent("mqtt", process.store.unsent("mqtt", 10**6)[1])
    process.journal(*JOURNALLED)
    return process


def dump(path):
    """Return a SQLite store as SQL."""
    with closing(sqlite3.connect(path)) as db:
        names = "application_id", "user_version"
        marks = [f"PRAGMA {x} = {db.execute(f'PRAGMA {x}').fetchone()[0]};" for x in names]
        return "\n".join([*db.iterdump(), *marks, ""])


def _write_sqlite_and_figures():
    expected = {}
    for course in COURSES.values():
        with tempfile.TemporaryDirectory() as folder:
            process = killed(folder)
            (STORES / "2-plant.sql").write_text(dump(process.path))
            process.crash()
            expected |= follow(process, course)
    lines = [
        f"{json.dumps(f'{stage}: {asset}')}: {json.dumps(each)}"
        for stage, assets in expected.items()
        for asset, each in assets.items()
    ]
    (STORES / "2-plant.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _write_postgres():
    from tests.system.servers import Postgres, program
    from twin.config import Config
    from twin.runtime.cluster.database import Database
    from twin.runtime.cluster.placement import Rules

    with closing(Postgres()) as server, tempfile.TemporaryDirectory() as folder:
        tables = {"mqtt": {"url": "mqtt://127.0.0.1"}, "store": {"path": Path(folder, "none.db")}}
        config = Config(cluster=server.start().table(name="plant"), **tables, **TABLES)
        with closing(Database(config)) as database:
            database.place(Rules.of(config))
            database.forget_former()
            killed(folder, open_store=lambda: database.store(1, 0)).store.close()
        command = [program("pg_dump"), "--inserts", "--no-owner", server.url]
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    kept = [x for x in lines.splitlines() if x and not x.startswith(("--", "SET ", "\\"))]
    (STORES / "2-plant-cluster.sql").write_text("\n".join([*kept, ""]))


if __name__ == "__main__":
    from twin.runtime.store.base import FORMAT_VERSION

    assert FORMAT_VERSION == 2, "only commit 2024605 may write these"
    _write_sqlite_and_figures()
    _write_postgres()
