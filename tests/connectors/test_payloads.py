import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.payloads import LARGEST_PAYLOAD, PayloadError, decode_samples, encode_samples
from connectors.samples import Samples

NOON = 1_772_366_400_000_000


def decode(message, signals=("stress",), **options):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return decode_samples(payload, signals, **options)


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-01T12:00:00.25Z",
        "2026-03-01t12:00:00.250000123z",
        "2026-03-01T07:00:00.25-05:00",
        "2026-03-01 12:00:00.25",
        1772366400.25,
        "1772366400.25",
        1772366400250,
        1772366400250000,
        1772366400250000000,
    ],
)
def test_every_spelling_of_a_time(time):
    assert decode({"time": time, "stress": 1})[0].times == [NOON + 250_000]


def test_a_list_joins_samples_and_blocks_and_ignores_other_fields():
    (run,) = decode(
        [
            {"time": 1772366400, "stress": 1, "unit": "MPa", "ok": True},
            {"time": 1772366401, "dt": 0.01, "stress": [2, None, float("nan"), 3.5]},
        ]
    )
    assert (run.times - NOON).tolist() == [0, 1_000_000, 1_010_000, 1_020_000, 1_030_000]
    np.testing.assert_array_equal(run.signals["stress"], [1, 2, np.nan, np.nan, 3.5])


def test_items_with_other_signals_make_another_run():
    runs = decode([{"a": 1}, {"a": 2}, {"a": 3, "b": 4}], ["a", "b"])
    assert [(list(run.signals), len(run)) for run in runs] == [(["a"], 2), (["a", "b"], 1)]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "not JSON"),
        (b'{"stress": 1', "not JSON"),
        (b"[" * 100_000, "nested more than 200"),
        (b" " * (LARGEST_PAYLOAD + 1), "larger than 16 MiB"),
        (b'{"stress": 1' + b"0" * 400 + b"}", "too many digits"),
        (81.2, "should be a JSON object, not 81.2"),
        ([], "no finite value"),
        ({"stress": float("nan")}, "no finite value of 'stress'"),
        ({"stress": True}, "'stress' should hold numbers, not true"),
        ({"stress": "81.2"}, 'should hold numbers, not "81.2"'),
        ({"dt": 1, "stress": [1, [2]]}, "should hold numbers, not"),
        ({"stress": []}, "empty list"),
        ({"stress": [1, 2]}, "a block needs 'dt'"),
        ({"dt": 0, "stress": [1, 2]}, "'dt' should be a positive number"),
        ({"dt": 1e11, "stress": [1, 2]}, "would span decades"),
        ({"dt": 1, "stress": [1, 2], "tip": [1]}, "differ in length"),
        ({"time": "yesterday", "stress": 1}, "'time': 'yesterday' is neither"),
        ({"time": True, "stress": 1}, "'time': True is neither"),
        ({"time": "9999-01-01T00:00:00Z", "stress": 1}, "not between the years"),
    ],
    ids=lambda value: f"{value!r:.30}",
)
def test_a_malformed_message_is_refused_with_its_cause(message, cause):
    with pytest.raises(PayloadError, match=cause):
        decode(message, ["stress", "tip"])


@pytest.mark.parametrize("cycle", [1.5, -1, "7", [1], 1e300])
def test_a_bad_cycle_number_matters_only_where_cycles_are_counted(cycle):
    message = {"cycle": cycle, "dt": 1, "stress": [1, 2]}
    assert decode(message)[0].cycles is None
    with pytest.raises(PayloadError, match="'cycle'"):
        decode(message, by_cycle=True)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
fields = st.sampled_from(["time", "dt", "cycle", "stress", "tip"])
items = st.dictionaries(fields, scalars | st.lists(st.floats() | scalars, max_size=3))


@given(items | st.lists(items, max_size=3) | st.binary(max_size=20), st.booleans())
def test_any_message_gives_consistent_samples_or_a_refusal(message, by_cycle):
    try:
        runs = decode(message, ["stress", "tip"], by_cycle=by_cycle)
    except PayloadError:
        return
    for run in runs:
        columns = [*run.signals.values(), run.times, run.cycles]
        assert {len(column) for column in columns if column is not None} == {len(run)}


@given(
    st.lists(st.integers(0, 3 * 10**6) | st.just(19_531), min_size=1, max_size=5),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_encoding_loses_nothing(intervals, value):
    stress = np.append(value, np.full(len(intervals) - 1, np.nan))
    samples = Samples({"stress": stress}, NOON + np.cumsum(intervals), np.arange(len(intervals)))
    (decoded,) = decode(encode_samples(samples), by_cycle=True)
    np.testing.assert_array_equal(decoded.times, samples.times)
    np.testing.assert_array_equal(decoded.cycles, samples.cycles)
    np.testing.assert_array_equal(decoded.signals["stress"], stress)


@pytest.mark.parametrize("wrong", [True, False, "7", [1], 10**400])
def test_a_long_block_is_checked_like_a_short_one(wrong):
    values = [0, 1, 2.5, None] * 50
    for sound in values, values[:3] * 50:
        (block,) = decode_samples(json.dumps({"dt": 1, "stress": sound}).encode(), ["stress"])
        assert block.as_data()["signals"]["stress"] == sound
        with pytest.raises(PayloadError, match=r"should hold numbers|too many digits"):
            decode_samples(json.dumps({"dt": 1, "stress": [*sound, wrong]}).encode(), ["stress"])
