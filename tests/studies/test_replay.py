"""`replay` from Python, and `twin replay --steps`."""

import csv
import json
import shutil
import tracemalloc
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import SHAFT, swings
from twin.cli.demo import PROFILES
from twin.config import Config, load_config
from twin.reports.steps import write_steps
from twin.studies import replay
from twin.studies.runs.steps import StepLog

ANY_ASSET = Config(profiles={"shaft": SHAFT | {"assets": ["*"]}})
FIXED = ["asset", "time", "age", "action", "replace_in", "p05", "p50", "p95"]


def record(seconds=101, **more):
    times = pd.date_range("2026-03-01", periods=seconds, freq="s")
    return pd.DataFrame({"time": times, "stress": swings(seconds), **more})


def two_fans():
    fans = record(unit="fan-2"), record(65, unit="fan-1").assign(stress=lambda x: x.stress / 2)
    return pd.concat(fans).sort_values("time", kind="stable")


def test_a_frame_its_file_and_the_command_agree(twin):
    frame = two_fans()
    frame.to_csv("a.csv", index=False)
    lines = twin("replay plant.toml a.csv --asset-column unit --json --steps steps.csv").out
    printed = {state["asset"]: state for state in map(json.loads, lines.splitlines())}
    written = pd.read_csv("steps.csv", engine="pyarrow")

    before = frame.copy(deep=True)
    for config, data in (
        ("plant.toml", frame),
        (Path("plant.toml"), "a.csv"),
        (load_config(Path("plant.toml")), [Path("a.csv")]),
        ("plant.toml", frame.set_index(["unit", "time"])),
        ("plant.toml", frame.convert_dtypes()),
        ("plant.toml", (frame[start : start + 50] for start in range(0, len(frame), 50))),
    ):
        run = replay(config, data, asset_column="unit")
        assert run.states == run.to_dict() == printed
        assert [*run.states] == ["fan-2", "fan-1"]
        pd.testing.assert_frame_equal(run.steps, written, check_dtype=False, check_exact=True)
    pd.testing.assert_frame_equal(frame, before)


def test_every_step_is_a_row_with_the_damage_of_a_closed_form():
    """There are more steps here than the dashboard's history keeps."""
    steps = replay(ANY_ASSET, record(3001), asset="a").steps
    assert [*steps][:8] == FIXED
    assert steps.age.tolist() == [*range(0, 3001, 10)]
    assert steps["fatigue.damage"].tolist() == pytest.approx(steps.age / 1024)
    assert (steps.time == pd.Timestamp("2026-03-01T00:00Z") + pd.to_timedelta(steps.age, "s")).all()
    assert [*steps.action.drop_duplicates()] == ["wait", "run", "replace"]
    assert steps[steps.action == "wait"][FIXED[4:]].isna().all(axis=None)
    running = steps[steps.action == "run"]
    assert ((running.p05 < running.p50) & (running.p50 < running.p95)).all()


def test_the_last_step_is_the_final_state_if_the_record_ends_on_it():
    run = replay(ANY_ASSET, record(), asset="a")
    last, state = run.steps.iloc[-1], run.states["a"]
    assert last.replace_in == state["decision"]["replace_in"]
    assert [last[key] for key in FIXED[5:]] == [state["remaining_life"][key] for key in FIXED[5:]]


def test_by_cycle_the_time_is_missing_and_the_columns_keep_their_types():
    config = Config(profiles={"shaft": SHAFT | {"time_unit": "cycle"}})
    run = replay(config, pd.Series(swings(12), name="stress"), asset="fan-1")
    assert run.steps.time.isna().all()
    assert run.steps.dtypes.equals(replay(ANY_ASSET, record(), asset="a").steps.dtypes)
    assert "No step forecast" in run.plot().layout.annotations[0].text


def test_a_surrogates_update_revises_a_step_and_adds_no_row(recorded, capsys):
    shutil.copy(PROFILES / "blisk.toml", "blisk.toml")
    flights = recorded("blisk", 1).head(60)
    run = replay("blisk.toml", flights, asset_column="asset")
    steps = run.steps.age // load_config(Path("blisk.toml")).profiles["blisk"].step
    assert len(steps) > 1
    assert steps.is_unique
    assert capsys.readouterr().out == ""  # the update is logged, but not on standard output


def test_numbers_as_ids_and_as_labels():
    frame = pd.DataFrame(np.c_[np.zeros(21), np.arange(21), swings(21)])
    for whose in {"asset_column": 0}, {"asset": 0}:
        run = replay(ANY_ASSET, frame, time=1, columns={"stress": 2}, **whose)
        assert (run.states["0"]["age"], run.steps.asset[0]) == (20, "0")
        assert run.plot(0).data


def test_unsorted_rows_never_pass_in_silence(twin):
    late = record(40).iloc[[*range(20), 21, 22, 20, *range(23, 40)]]
    late.to_csv("a.csv", index=False)
    printed = twin("replay plant.toml a.csv --asset fan-1 --json")
    with pytest.warns(UserWarning, match="1 row came out of order") as caught:
        run = replay("plant.toml", late, asset="fan-1")
    assert "1 row came out of order" in printed.err
    assert run.states["fan-1"] == json.loads(printed.out)
    in_order = replay("plant.toml", record(40), asset="fan-1").states["fan-1"]
    assert run.states["fan-1"]["models"] == in_order["models"]
    assert caught[0].filename == __file__
    assert run.warnings == (str(caught[0].message),)
    assert "1 row came out of order" in repr(run)
    assert "1 row came out of order" in run._repr_html_()

    with pytest.raises(ValueError, match="sort them oldest first"):
        replay("plant.toml", record()[::-1], asset="fan-1")
    with pytest.warns(UserWarning, match="oldest first|out of order"):
        replay("plant.toml", pd.concat([record(4000)[3900:], record()]), asset="fan-1")
    for seed in range(10):
        with warnings.catch_warnings(action="error"), pytest.raises((UserWarning, ValueError)):
            replay("plant.toml", record().sample(frac=1, random_state=seed), asset="fan-1")
    with pytest.warns(UserWarning, match="every value is missing"):
        replay("plant.toml", record().assign(stress=np.nan), asset="fan-1")


@pytest.mark.parametrize(
    ("data", "arguments", "complaint"),
    [
        (record(), {"asset": None}, "either `asset` or `asset_column`"),
        (record(), {"asset": None, "asset_column": "u"}, "`asset_column`: there is no column 'u'"),
        (record(), {"rate": 0}, "`rate` should be a positive"),
        (record(), {"zone": "Mars"}, "`zone`: there is no zone"),
        (record(), {"decimal": ";"}, "`decimal` should be"),
        (record(), {"columns": {"strain": "stress"}}, "`columns`: no model reads 'strain'"),
        (record(), {"time_format": "weeks"}, "`time_format` 'weeks' is neither"),
        (record().drop(columns="time"), {}, "name it with `time`, or give `rate`"),
        (record().drop(columns="stress"), {}, "Name one with `columns={'stress': NAME}`"),
        (record().assign(time="01/02/2026 10:00"), {}, "`time_format='%d/%m/%Y %H:%M'` or"),
        (record().assign(time=40_000.5), {}, "`time_format='excel'` or `time_format='s'`"),
        (record().assign(stress="1,234"), {}, "`decimal=','` or `decimal='.'`"),
        ([record(), record().assign(stress="x")], {}, "data[1]: row iloc[0], column stress"),
        (record()[:0], {}, "has no rows"),
        ([], {}, "`data` holds no"),
        ("absent.csv", {}, "absent.csv: no such file"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_mistake_names_the_argument_and_no_flag(data, arguments, complaint):
    with pytest.raises(ValueError) as caught:  # noqa: PT011
        replay(ANY_ASSET, data, **{"asset": "a"} | arguments)
    assert complaint in str(caught.value)
    assert "--" not in str(caught.value)


def test_what_is_of_the_wrong_type_is_a_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'timezone'"):
        replay(ANY_ASSET, record(), asset="a", timezone="UTC")
    for data in {"stress": [1, 2]}, np.ones(3), None:
        with pytest.raises(TypeError, match="`data` should be a pandas DataFrame"):
            replay(ANY_ASSET, data, asset="a")
    with pytest.raises(TypeError, match="`config` should be"):
        replay(record(), "twin.toml", asset="a")


def test_the_plot_draws_the_steps_of_the_most_urgent_assets():
    fans = [record(unit=f"fan-{n}").assign(stress=swings(101, 400 + 10 * n)) for n in range(6)]
    run = replay(ANY_ASSET, pd.concat(fans), asset_column="unit")
    figure = run.plot()
    assert "4 most urgent of 6" in figure.layout.title.text
    assert "fan-5: remaining life" in figure.layout.annotations[0].text

    steps = run.steps[run.steps.asset == "fan-1"]
    drawn = {trace.name: np.array(trace.y, float) for trace in run.plot("fan-1").data}
    np.testing.assert_array_equal(drawn["Median"], steps.p50)
    np.testing.assert_array_equal(drawn["fatigue.damage"], steps["fatigue.damage"])
    assert len(run.plot(["fan-1", "fan-2"]).layout.annotations) == 4
    with pytest.raises(ValueError, match="no asset 'fan-9'"):
        run.plot("fan-9")


def test_the_plot_adds_the_damage_that_is_estimated_for_a_gap():
    run = replay(ANY_ASSET, record(301).drop(range(100, 200)), asset="a")
    measured, whole = (trace.y[-1] for trace in run.plot().data[-2:])
    assert (measured, whole) == pytest.approx((200 / 1024, 300 / 1024), rel=0.03)


def test_a_users_text_stays_text_in_a_notebook_and_a_plot():
    run = replay(ANY_ASSET, record(), asset="<img src=x onerror=f()>&")
    for shown in run._repr_html_(), run.plot().layout.annotations[0].text:
        assert "<img" not in shown
        assert "&lt;img src=x onerror=f()&gt;&amp;" in shown
    assert "<img src=x onerror=f()>&" in repr(run)


def test_a_users_text_stays_text_in_a_spreadsheet(twin, tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(config.read_text().replace("fan-*", "*").replace(".fatigue", '."=m"'))
    ids = ["=1*2", "@SUM(A1)", "-2", 'a,"b"', "Lüfter"]
    pd.concat(record(5, unit=each) for each in ids).to_csv("a.csv", index=False)
    twin("replay plant.toml a.csv --asset-column unit --steps steps.csv")
    assert Path("steps.csv").read_bytes().startswith(b"\xef\xbb\xbfasset,time,")
    heading, *rows = csv.reader(Path("steps.csv").read_text("utf-8-sig").splitlines())
    assert [row[0] for row in rows] == ["'=1*2", "'@SUM(A1)", "'-2", 'a,"b"', "Lüfter"]
    assert "'=m.damage" in heading


def test_times_with_and_without_fractions_are_written_alike(twin):
    record(200).to_csv("a.csv", index=False)
    twin("replay plant.toml a.csv --asset fan-1 --rate 3.33 --steps steps.csv")
    assert pd.read_csv("steps.csv", parse_dates=["time"]).time.dtype.kind == "M"


def test_steps_overwrite_no_input_and_nothing_on_a_failure(twin, tmp_path):
    record().to_csv("a.csv", index=False)
    Path("linked.csv").hardlink_to("a.csv")
    Path("pointer.csv").symlink_to("a.csv")
    kept, line = Path("a.csv").read_text(), "replay plant.toml a.csv --asset fan-1 --steps"
    for name in "a.csv", tmp_path / "a.csv", "linked.csv", "pointer.csv":
        assert "would overwrite a.csv" in twin(line, name, status=2).err
    for name in "plant.toml", "absent/steps.csv":
        assert "a .csv file in a folder that exists" in twin(line, name, status=2).err
    assert Path("a.csv").read_text() == kept

    Path("steps.csv").write_text("earlier")
    twin(line, "steps.csv", "--time", "absent", status=2)
    assert Path("steps.csv").read_text() == "earlier"

    config = tmp_path / "plant.toml"
    config.write_text('store.path = "steps.csv"\n' + config.read_text())
    assert "which is an input" in twin(line, "steps.csv", status=2).err


def test_writing_steps_holds_none_of_them_in_memory(tmp_path):
    state = replay(ANY_ASSET, record(), asset="a").states["a"]
    tracemalloc.start()
    with closing(StepLog()) as log:
        log.add_asset("a")
        for step in range(10_000):
            state["decision"]["id"] = f"a/1/{step}"
            log.add(state)
        write_steps(tmp_path / "steps.csv", log)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(pd.read_csv(tmp_path / "steps.csv")) == 10_000
    assert peak < (tmp_path / "steps.csv").stat().st_size / 3
