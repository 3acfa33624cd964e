"""Each sample counts once, by its time or by the number of its cycle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.samples import Samples
from connectors.times import SECOND
from tests.asset.bench import (
    ARRIVAL,
    RATE,
    START,
    fatigue,
    new_twin,
    report,
    restored,
    send,
    work,
)
from tests.support import pieces, swings


class TestDelivery:
    def test_a_retry_that_overlaps_adds_only_what_is_new(self):
        once, retried = new_twin(), new_twin()
        work(once, 0, 200)
        for first, last in (0, 50), (0, 50), (20, 120), (120, 200), (60, 70), (200, 200):
            work(retried, first, last)
        assert retried.state() == once.state()

    def test_samples_that_share_a_coarse_time_are_not_repeats(self):
        twin = new_twin()
        messages = [{"time": START + at // 4, "stress": (-1) ** at * at} for at in range(12)]
        for message in messages:
            send(twin, message)
        for message in messages:
            send(twin, message)
        assert (twin.state()["samples"], fatigue(twin)["cycles"]) == (12, 5.5)

    def test_without_a_time_the_arrival_serves(self):
        twin = new_twin()
        for second, stress in enumerate([5, 5, {"dt": 1, "stress": [1, 2, 3]}, 5]):
            message = stress if isinstance(stress, dict) else {"stress": stress}
            send(twin, message, ARRIVAL + second * SECOND)
        assert (twin.state()["samples"], twin.state()["age"]) == (6, pytest.approx(4))

    @settings(max_examples=30)
    @given(st.integers(0, 2**16), st.lists(st.integers(0, 300), max_size=20))
    def test_chunking_snapshot_and_restore_change_no_output(self, seed, cuts):
        rng = np.random.default_rng(seed)
        intervals = np.where(rng.random(300) < 0.01, 40, rng.uniform(0.5, 1.5, 300))
        times = ARRIVAL + np.cumsum(intervals * SECOND).astype(np.int64)
        stress = np.where(rng.random(300) < 0.05, np.nan, rng.normal(0, 280, 300))
        samples = Samples({"stress": stress}, times)

        whole, twin, outputs = new_twin(), new_twin(), []
        for rows in pieces(300, cuts):
            if rows.stop > rows.start:
                outputs += twin.apply_samples([samples[rows]], ARRIVAL)
            twin = restored(twin)
        assert outputs == whole.apply_samples([samples], ARRIVAL)
        assert twin.lifecycle.snapshot() == whole.lifecycle.snapshot()


class TestCycles:
    def test_one_sample_is_one_cycle(self):
        twin = new_twin(time_unit="cycle")
        send(twin, {"stress": swings(44).tolist()})
        send(twin, {"stress": -450})
        state = twin.state()
        assert (state["age"], state["samples"], state["decision"]["id"]) == (45, 45, "fan-1/1/4")
        assert state["decision"]["replace_in"] > 0
        assert state["decision"]["replace_at"] is None

    def test_numbers_expose_repeats_and_gaps(self):
        twin = new_twin(time_unit="cycle")
        for first in 1001, 1001, 1021, 1101:
            send(twin, {"cycle": first, "stress": swings(40).tolist()})
        assert (twin.state()["age"], twin.state()["samples"]) == (140, 100)
        assert fatigue(twin)["gap_damage"] == pytest.approx(40 * RATE, rel=0.03)

    @pytest.mark.parametrize("first", [1, 41])
    def test_the_next_part_may_be_numbered_on_or_afresh(self, first):
        twin = new_twin(time_unit="cycle")
        send(twin, {"cycle": 1, "stress": swings(40).tolist()})
        report(twin, "replaced")
        send(twin, {"cycle": first, "stress": swings(5).tolist()})
        assert (twin.state()["life"], twin.state()["age"]) == (2, 5)

    @pytest.mark.parametrize("timed", [False, True])
    @pytest.mark.parametrize("repeated", [1, 81])
    def test_a_repeat_after_the_renewal_is_not_the_new_parts_first_cycle(self, timed, repeated):
        def cycles(first, last, second):
            time = {"time": START + second} if timed else {}
            return {"cycle": first, "stress": [second + n for n in range(first, last + 1)], **time}

        twin = new_twin(time_unit="cycle")
        send(twin, cycles(1, 100, second=0))
        report(twin, "replaced")
        send(twin, cycles(repeated, 100, second=0))
        send(twin, cycles(1, 30, second=5))
        assert (twin.state()["age"], twin.state()["samples"]) == (30, 30)

    def test_a_counter_that_starts_afresh_at_a_later_time_is_followed(self):
        twin = new_twin(time_unit="cycle")
        for second in 0, 5, 5:
            send(twin, {"time": START + second, "cycle": 1, "stress": swings(40).tolist()})
        assert (twin.state()["age"], twin.state()["samples"]) == (80, 80)
