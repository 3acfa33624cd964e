"""A DataFrame gives the samples that its file would, whatever the types of its columns."""

import numpy as np
import pandas as pd
import pytest

from connectors.files.frames import Frame
from connectors.files.options import FAILED, FileError, FileOptions
from connectors.files.reader import numeric_columns, read_file

HOUR = 3600 * 10**6
NOON = 1772366400 * 10**6  # 2026-03-01T12:00:00Z
HOURS = pd.date_range("2026-03-01 12:00", periods=3, freq="h")
STRESS = [1.5, np.nan, -0.1 - 0.2]


def read(frame, signals=("stress",), **options):
    before = frame.copy(deep=True)
    (chunk,) = read_file(Frame(frame), signals, FileOptions(**options), cycles=True)
    pd.testing.assert_frame_equal(frame, before)
    return chunk


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        HOURS.as_unit("s"),
        HOURS.as_unit("ns"),
        HOURS.tz_localize("UTC").tz_convert("Asia/Kolkata"),
        HOURS.astype("timestamp[us][pyarrow]"),
        HOURS.tz_localize("UTC").astype("timestamp[us, tz=Europe/Berlin][pyarrow]"),
        HOURS.to_period("h"),
        HOURS.astype(object),
        HOURS.astype(str),
        pd.CategoricalIndex(HOURS),
        pd.Index(NOON // 1000 + np.arange(3) * 3_600_000),
        pd.Index(NOON / 1e6 + np.arange(3) * 3600),
    ],
    ids=lambda times: str(times.dtype),
)
def test_times_of_any_type_in_a_column_or_the_index(times):
    frame = pd.DataFrame({"stress": STRESS, "time": times})
    for each in frame, frame.set_index("time"), frame.set_index("time", drop=False):
        samples = read(each).samples
        assert samples.times.tolist() == [NOON, NOON + HOUR, NOON + 2 * HOUR]
        np.testing.assert_array_equal(samples.signals["stress"], STRESS)


def test_an_index_of_times_is_the_time_unless_another_is_named():
    frame = pd.DataFrame({"fitted": HOURS[0], "time": [5, 6, 7], "stress": STRESS}, index=HOURS)
    assert read(frame).samples.times[-1] == NOON + 2 * HOUR
    assert read(frame, time="time").samples.times[-1] == 7 * 10**6


def test_a_zone_is_for_naive_times_only():
    naive = pd.DataFrame({"stress": STRESS}, index=HOURS)
    assert read(naive, zone="Europe/Berlin").samples.times[0] == NOON - HOUR
    assert read(naive.tz_localize("UTC"), zone="Europe/Berlin").samples.times[0] == NOON


def test_a_date_and_a_time_of_day_are_joined():
    frame = pd.DataFrame({"Date": HOURS.normalize(), "Time": HOURS.time, "stress": STRESS})
    for each in frame, frame.set_index("Date"):
        assert read(each).samples.times.tolist() == [NOON, NOON + HOUR, NOON + 2 * HOUR]


def test_durations_are_times_in_a_frame_and_in_its_file(tmp_path):
    frame = pd.DataFrame({"stress": STRESS}, index=pd.to_timedelta([0, 0.25, 90_000], unit="s"))
    frame.to_csv(tmp_path / "a.csv")
    (saved,) = read_file(tmp_path / "a.csv", ["stress"], FileOptions())
    for chunk in read(frame), saved:
        assert chunk.samples.times.tolist() == [0, 250_000, 25 * HOUR]


@pytest.mark.parametrize(
    "dtype",
    ["Float64", "Float32", "Int64", "float32", "object", "string", "category", "double[pyarrow]"],
)
def test_a_missing_value_of_any_type_keeps_its_place(dtype):
    frame = pd.DataFrame({"stress": pd.Series([1, None, 3], dtype="Int64").astype(dtype)})
    np.testing.assert_array_equal(read(frame, rate=1).samples.signals["stress"], [1, np.nan, 3])


@pytest.mark.parametrize("dtype", ["int64", "float64", "Int64", "category", "string"])
def test_numbers_as_asset_ids(dtype):
    frame = pd.DataFrame({"unit": pd.Series([7, 7, 12]).astype(dtype), "stress": STRESS})
    for each in frame, frame.set_index(["unit", HOURS]):
        assert read(each, asset_column="unit").assets == ["7", "7", "12"]


def test_no_row_is_taken_for_a_comment_or_a_heading():
    frame = pd.DataFrame(
        {"unit": ["#1", 'a\tb\n"c', "unit"], "stress": 1, "ok": [True, False, True]}
    )
    chunk = read(frame, asset_column="unit", event_column="ok")
    assert chunk.assets == frame.unit.tolist()
    assert chunk.samples.signals[FAILED].tolist() == [1, 0, 1]


def test_labels_that_are_numbers_are_never_taken_for_places():
    frame = pd.DataFrame([[10, 20, 30]])
    assert read(frame, columns={"stress": "1"}).samples.signals["stress"] == [20]
    with pytest.raises(FileError, match="no column '3'; its columns are 0, 1, 2"):
        read(frame, columns={"stress": "3"})


def test_a_decimal_comma_in_text_leaves_real_numbers_alone():
    frame = pd.DataFrame({"time": [1.125, 2.25], "stress": [1.234, 2], "heat": ["1,5", "2,25"]})
    samples = read(frame, ["stress", "heat"]).samples
    assert samples.times.tolist() == [1_125_000, 2_250_000]
    assert [x.tolist() for x in samples.signals.values()] == [[1.234, 2], [1.5, 2.25]]


def test_row_numbers_are_no_signal():
    frame = pd.DataFrame({"Unnamed: 0": [0, 1, 2], "stress": STRESS}, index=[4, 8, 9])
    assert numeric_columns(Frame(frame), FileOptions()) == ["stress"]


def test_an_empty_row_is_skipped_and_a_bad_cell_is_placed():
    frame = pd.DataFrame({"time": [0, None, 1, 2], "stress": [1, None, 2, 3]})
    assert read(frame).samples.times.tolist() == [0, 10**6, 2 * 10**6]
    with pytest.raises(FileError, match=r"DataFrame: row iloc\[3\], column stress: 'x' is not a"):
        read(frame.assign(stress=[1, None, 2, "x"]))
    with pytest.raises(FileError, match=r"row iloc\[1\], column time: '' is not a time"):
        read(pd.DataFrame({"stress": 1}, index=HOURS.insert(1, pd.NaT)))
    with pytest.raises(FileError, match="has no rows"):
        read(frame[:0])


def test_a_long_frame_comes_in_the_chunks_of_its_file_with_every_digit(tmp_path):
    stress = np.random.default_rng(0).normal(size=70_000) * 10.0 ** (np.arange(70_000) % 40 - 20)
    frame = pd.DataFrame({"time": np.arange(70_000), "unit": "a", "stress": stress})
    frame.to_csv(tmp_path / "a.csv", index=False)
    ours, saved = (
        [x.samples.signals["stress"] for x in read_file(each, ["stress"], FileOptions("unit"))]
        for each in (Frame(frame), tmp_path / "a.csv")
    )
    assert [*map(len, ours)] == [*map(len, saved)]
    np.testing.assert_array_equal(np.concatenate(ours), stress)
