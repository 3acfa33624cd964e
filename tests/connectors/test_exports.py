"""Real exports, workbooks and Parquet, each against pandas with the layout spelled out."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.files.options import FileError, FileOptions
from connectors.files.reader import read_file

ISO = "ISO8601"
EXPORTS = {  # the column, the rows, the dates' format, and what pandas must be told
    "turbine_scada.csv": ("Wind Speed (m/s)", 3000, "%d %m %Y %H:%M", {"sep": ";"}),
    "logger_toa5.dat": ("RH", 500, ISO, {"skiprows": [0, 2, 3]}),
    "windographer_demo_data1.txt": (
        "Spd60mN",
        188,
        "%d/%m/%Y %H:%M:%S%z",
        {"sep": "\t", "skiprows": 12},
    ),
    "AOC_WSt.out": ("TipDxb3", 601, None, {"sep": r"\s+", "skiprows": [*range(6), 7]}),
    "short.lvm": ("Response (Trigger)", 10, None, {"sep": "\t", "skiprows": 22, "decimal": ","}),
    "with_comments.lvm": (
        "Volume (ml)",
        9,
        None,
        {"sep": "\t", "skiprows": 22, "encoding": "latin-1"},
    ),
    "skab_valve1_0.csv": ("Current", 1147, ISO, {"sep": ";"}),
    "machine_temperature_system_failure.csv": ("value", 22_695, ISO, {}),
}


def read(path, column="stress", **options):
    options = FileOptions(columns={"x": column}, **options)
    chunks = [chunk.samples for chunk in read_file(path, ["x"], options)]
    return (
        np.concatenate([chunk.timeline for chunk in chunks]) / 1e6,
        np.concatenate([chunk.signals["x"] for chunk in chunks]),
    )


def seconds(dates):
    return [date.timestamp() for date in dates]


@pytest.mark.parametrize("name", EXPORTS)
def test_a_real_export_needs_no_flag(public_data, name):
    column, rows, dates, layout = EXPORTS[name]
    path = public_data / "exports" / name
    table = pd.read_csv(path, **layout)
    expected = table.iloc[:, 0]
    if dates:
        expected = seconds(pd.to_datetime(expected, format=dates, utc=True))
    elif expected.isna().all():
        expected = np.arange(rows) * 3.90625e-5  # the header's Delta_X
    times, values = read(path, column)
    assert len(values) == rows
    np.testing.assert_allclose(values, table[column], rtol=1e-14)
    np.testing.assert_allclose(times, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_typed_tables_keep_their_dates_and_missing_values(tmp_path, kind):
    dates = pd.date_range("2026-02-01 23:58", periods=4, freq="min")
    table, path = pd.DataFrame({"time": dates, "stress": [1.234, None, -2, 1e-7]}), tmp_path / "a"
    if kind == "xlsx":
        table.to_excel(path, index=False, startrow=2, engine="openpyxl")
    else:
        table.to_parquet(path)
    times, values = read(path)
    assert times.tolist() == seconds(dates)
    np.testing.assert_array_equal(values, table["stress"])


def test_an_empty_workbook_is_said_to_be(tmp_path):
    pd.DataFrame().to_excel(path := tmp_path / "a.xlsx")
    with pytest.raises(FileError, match="no sheet of this workbook has data"):
        read(path)


def test_a_workbook_of_several_sheets_asks_which(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for number, name in enumerate(["north", "south"]):
            pd.DataFrame({"t": [0, 1], "stress": number}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(FileError, match="--sheet"):
        read(path)
    assert read(path, sheet="south")[1].tolist() == [1, 1]


def test_local_time_runs_through_the_hour_that_autumn_repeats(tmp_path):
    start = dt.datetime(2026, 10, 24, 23, tzinfo=dt.UTC)
    dates = pd.date_range(start, periods=12, freq="20min").tz_convert("Europe/Berlin")
    (path := tmp_path / "a.csv").write_text(
        "time;stress\n" + "".join(f"{date:%d.%m.%Y %H:%M};1\n" for date in dates)
    )
    assert read(path, zone="Europe/Berlin")[0].tolist() == seconds(dates)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_mutated_file_is_read_or_refused(tmp_path, kind):
    table = pd.DataFrame({"time": pd.date_range("2026-03-14", periods=4, freq="h"), "stress": 1.5})
    path = tmp_path / f"a.{kind}"
    getattr(table, "to_excel" if kind == "xlsx" else f"to_{kind}")(path, index=False)
    clean, outcomes = path.read_bytes(), set()
    odd = st.sampled_from(
        [b'"', b"\n", b";", b",", b"\t", b"e999", b"9" * 30, b"/", b"+99:00", b"#"]
    )

    @settings(max_examples=400 if kind == "csv" else 60)
    @given(st.lists(st.tuples(st.integers(0, len(clean)), odd | st.binary(max_size=2)), max_size=4))
    def check(changes):
        content = bytearray(clean)
        for place, new in changes:
            content[place : place + 1] = new
        path.write_bytes(content)
        try:
            chunks = list(read_file(path, ["stress"], FileOptions()))
        except FileError as error:
            assert path.name in str(error)  # noqa: PT017
            chunks = []
        outcomes.add(bool(chunks))

    check()
    assert outcomes == {True, False}
