"""Ordinary situations in a plant that once gave a wrong answer, each with its right one."""

import numpy as np
import pytest

from connectors.times import SECOND, parse_time
from tests.asset.bench import (
    ARRIVAL,
    FATIGUE,
    RATE,
    START,
    TWO_SPOTS,
    fatigue,
    new_twin,
    on,
    report,
    restored,
    send,
    work,
)
from tests.support import SAVED, basquin_damage, peer_count, swings
from twin.asset.events import read_event
from twin.common.errors import RefusalError

WEAR = {"kind": "gamma", "signal": "wear", "shape": 0.5, "scale": 0.02, "limit": 10}
SHOCK = {"kind": "shock", "signal": "g", "rate": 1e-3, "mean": 2, "deviation": 1, "limit": 9}
NOISE = np.random.default_rng(0).normal(0, 150, 20_000).round(2)


def play(twin, first, values, name="stress", arrival=ARRIVAL):
    return send(twin, {"time": START + first, "dt": 1, name: [*map(float, values)]}, arrival)


def void(twin, first, last, **fields):
    return report(twin, "voided", **{"from": START + first, "to": START + last}, **fields)


def action(twin):
    return twin.state()["decision"]["action"]


def kinds(twin):
    return sorted(alert["kind"] for alert in twin.state()["alerts"])


def total(twin):
    return fatigue(twin)["damage"] + fatigue(twin)["gap_damage"]


def wait(twin, seconds):
    """Let the daemon's clock run without any message, and return the outputs."""
    outputs = []
    while (now := twin.wake_at) and now <= ARRIVAL + seconds * SECOND:
        outputs += twin.apply_tick(max(now, ARRIVAL))
    return outputs


class TestBacklogs:
    def test_one_that_follows_live_data_turns_run_into_replace_and_is_published(self):
        twin = new_twin()
        work(twin, 0, 100, amplitude=200)
        work(twin, 1200, 1210, amplitude=200)
        work(twin, 1211, 1250, amplitude=200)
        assert (action(twin), kinds(twin)) == ("run", ["gap"])
        play(twin, 101, swings(1200)[101:])
        (state,) = on("state", wait(twin, 5))
        whole = np.r_[swings(101, 200), swings(1200)[101:], swings(51, 200)]
        _, damage = peer_count(whole, basquin_damage(900, -0.1))
        assert state["models"]["fatigue"]["damage"] == pytest.approx(damage, rel=1e-9)
        assert (state["decision"]["action"], state["alerts"]) == ("replace", [])
        assert (state["samples"], state["models"]["fatigue"]["gap_damage"]) == (1251, 0)

    def test_a_single_live_message_waits_for_the_backlog_that_it_overtook(self):
        twin = new_twin()
        for first, last in (0, 100), (900, 950), (101, 500), (501, 899):
            work(twin, first, last)
        wait(twin, 5)
        assert (fatigue(twin)["damage"], kinds(twin)) == (pytest.approx(950 * RATE), [])

    def test_it_counts_after_thirty_days_of_dense_samples(self):
        stress, hours = np.random.default_rng(1).normal(0, 60, (800, 360)).round(1), range(800)
        clean, twin = (new_twin(time_unit="h", step=1) for _ in range(2))
        for each, order in (clean, hours), (twin, [*hours[:20], *hours[60:], *hours[20:60]]):
            for hour in order:
                block = {"time": START + 3600 * hour, "dt": 10, "stress": stress[hour].tolist()}
                send(each, block)
        assert fatigue(twin) == pytest.approx(fatigue(clean), rel=1e-9)
        life = clean.state()["remaining_life"]
        assert twin.state()["remaining_life"] == pytest.approx(life, rel=0.05)

    def test_a_standing_replace_that_rested_on_an_estimate_is_taken_back(self):
        for late in False, True:
            twin = new_twin(silent_seconds=30)
            work(twin, 0, 200)
            assert on("state", wait(twin, 700))[-1]["decision"]["action"] == "replace"
            spans = [(880, 890), (891, 900), (201, 879)] if late else [(201, 900)]
            for first, last in spans:
                play(twin, first, swings(last + 1, 100)[first:], arrival=ARRIVAL + 700 * SECOND)
            assert (action(twin), fatigue(twin)["gap_damage"]) == ("run", 0)

    def test_also_if_only_one_of_two_sensors_was_silent(self):
        twin = new_twin(models=TWO_SPOTS, silent_seconds=30)
        play(twin, 0, swings(100), "tip")
        for second in range(0, 800, 10):
            play(twin, second, swings(10, 200), arrival=ARRIVAL + second * SECOND)
            twin.apply_tick(ARRIVAL + second * SECOND)
        assert action(twin) == "replace"
        play(twin, 100, swings(700, 200), "tip", ARRIVAL + 800 * SECOND)
        assert action(twin) == "run"

    @pytest.mark.parametrize("settings", [{"silence": "idle"}, {"time_unit": "cycle"}])
    def test_one_from_before_a_renewal_without_a_date_wore_the_old_part(self, settings):
        twin = new_twin(**settings)
        work(twin, 0, 100)
        twin.apply_event(read_event({"event": "replaced"}), ARRIVAL + 500 * SECOND)
        play(twin, 101, swings(621)[101:], arrival=ARRIVAL + 520 * SECOND)
        assert (twin.state()["samples"], fatigue(twin)["damage"]) == (21, pytest.approx(20 * RATE))

    def test_one_that_changes_little_leaves_a_replace_standing(self):
        twin = new_twin(models={"fatigue": FATIGUE | {"memory": 20}})
        work(twin, 0, 600)
        for first, last in (601, 2000), (2005, 3000), (2001, 2004), (3001, 3020):
            work(twin, first, last, amplitude=100)
        assert (action(twin), twin.state()["samples"]) == ("replace", 3021)

    def test_data_for_a_gap_that_has_been_closed_raises_an_alert_that_stays_open(self):
        twin = new_twin(step=100)
        for burst in range(400):
            play(twin, 60 * burst, NOISE[: 20 + (burst == 0)])
        play(twin, 30, NOISE[:10])
        play(twin, 60 * 400, NOISE[:500])
        assert "late-data" in kinds(restored(twin, step=100))

    def test_numbered_cycles_fill_their_gap(self):
        clean, twin = new_twin(time_unit="cycle"), new_twin(time_unit="cycle")
        for each, firsts in (clean, [0, 100, 200]), (twin, [0, 200, 100, 100]):
            for first in firsts:
                send(each, {"cycle": first + 1, "stress": NOISE[first : first + 100].tolist()})
        assert fatigue(twin) == pytest.approx(fatigue(clean), rel=1e-9)

    def test_signals_that_a_model_needs_together_are_joined_though_they_come_apart(self):
        model = {
            "kind": "mission",
            "inputs": ["load", "heat"],
            "table": SAVED / "../models/runs.csv",
        }
        clean, twin = (new_twin(models={"fatigue": model}) for _ in range(2))
        signals = {"load": NOISE[:90] / 3, "heat": NOISE[90:180] / 3}
        for each, firsts in (clean, [0, 30, 60]), (twin, [0, 60, 30]):
            for first in firsts:
                for name, values in signals.items():
                    play(each, first, values[first : first + 30], name)
                    wait(each, 5)
        assert fatigue(twin) == pytest.approx(fatigue(clean), rel=1e-9)


class TestLateReports:
    @pytest.mark.parametrize("unit", ["s", "cycle"])
    def test_a_fatal_shock_belongs_to_the_part_that_was_then_in_service(self, unit):
        twin = new_twin(models={"faults": SHOCK}, time_unit=unit)
        play(twin, 0, np.where(np.arange(5000) == 3000, 12, 0), "g")
        report(twin, "replaced", 2990, id="wo-1")
        assert (action(twin), kinds(twin), twin.state()["life"]) == ("replace", ["shock"], 2)
        report(twin, "undone")
        assert (action(twin), kinds(twin), twin.state()["life"]) == ("replace", ["shock"], 1)
        report(twin, "replaced", 3010, id="wo-2")
        assert (action(twin), kinds(twin)) == ("run", [])

    def test_so_does_a_reading_of_wear(self):
        twin = new_twin(models={"wear": WEAR | {"by_inspection": True}})
        report(twin, "installed", -2000)
        report(twin, "inspected", -10, readings={"wear": 9.9})
        report(twin, "replaced", -1000)
        state = twin.state()
        assert (state["life"], state["age"], state["models"]["wear"]["wear"]) == (2, 990, 9.9)
        report(twin, "undone")
        assert (twin.state()["age"], action(twin)) == (1990, "replace")

    @pytest.mark.parametrize("samples_between", [False, True])
    def test_a_mistake_that_was_entered_twice_is_undone_twice(self, samples_between):
        twin = new_twin()
        work(twin, 0, 400)
        report(twin, "replaced", id="wo-1")
        work(twin, 401, 450) if samples_between else None
        report(twin, "replaced", id="wo-2")
        work(twin, 451 if samples_between else 401, 527)
        for identity in "wo-2", "wo-1":
            assert twin.undoable["id"] == identity
            report(twin, "undone")
        assert (twin.undoable, twin.state()["life"], twin.state()["age"]) == (None, 1, 527)
        assert fatigue(twin)["damage"] == pytest.approx(527 * RATE)

    def test_a_renewal_is_undone_though_the_clock_was_set_since(self):
        twin = new_twin()
        work(twin, 0, 400)
        report(twin, "replaced")
        for second in range(401, 528):
            send(twin, {"time": START + second - 4e8, "stress": swings(528)[second]})
        report(twin, "undone")
        assert (twin.state()["age"], fatigue(twin)["damage"]) == (527, pytest.approx(527 * RATE))

    @pytest.mark.parametrize("time", [{}, {"time": START + 1300}])
    def test_a_part_that_is_replaced_while_its_sensor_is_silent_is_new(self, time):
        twin = new_twin(silent_seconds=30)
        work(twin, 0, 100)
        wait(twin, 1200)
        twin.apply_event(read_event({"event": "replaced", **time}), ARRIVAL + 1200 * SECOND)
        state = on("state", wait(twin, 1215))[-1]
        assert (state["age"], state["decision"]["action"], kinds(twin)) == (10, "run", ["silent"])
        play(twin, 1400, swings(11), arrival=ARRIVAL + 1310 * SECOND)
        assert (twin.state()["age"], total(twin)) == (110, pytest.approx(110 * RATE, rel=0.02))

    @pytest.mark.parametrize("damage", [{}, {"damage": 0.2}])
    def test_an_age_that_is_reported_after_the_first_samples_keeps_their_damage(self, damage):
        twin = new_twin()
        work(twin, 0, 100)
        assert on("lives", report(twin, "installed", age=400, **damage)) == []
        assert (twin.state()["life"], twin.state()["age"], kinds(twin)) == (
            1,
            400,
            ["part-described"],
        )
        assert fatigue(twin)["damage"] == pytest.approx(100 * RATE + damage.get("damage", 0))
        assert fatigue(twin)["gap_damage"] == pytest.approx(0 if damage else 300 * RATE)

    def test_a_heavy_spell_long_ago_goes_to_the_part_that_bore_it(self):
        twin, hours = new_twin(time_unit="h", step=1), np.arange(8000) / 10
        stress = swings(8000) * np.where((hours >= 100) & (hours < 120), 1.1, 0.55)
        for first in range(0, 8000, 5):
            send(twin, {"time": START + 360 * first, "dt": 360, "stress": [*stress[first:][:5]]})
        twin.apply_event(read_event({"event": "replaced", "time": START + 100 * 3600}))
        _, damage = peer_count(stress[1000:], basquin_damage(900, -0.1))
        assert fatigue(twin)["damage"] == pytest.approx(damage, rel=0.02)

    def test_a_segment_that_two_parts_share_stays_shared_when_the_first_is_forgotten(self):
        twin = new_twin(time_unit="d", step=1)
        for day in range(220):
            block = {"time": START + 86_400 * day, "dt": 864, "stress": [*swings(100, 200.0)]}
            send(twin, block, ARRIVAL + 86_400 * day * SECOND)
            if day == 60:
                twin.apply_event(read_event({"event": "replaced", "time": START + 86_400 * 20.5}))
        twin.timeline.mark_changed(0)
        assert twin.timeline.entries == []
        assert fatigue(twin)["cycles"] == pytest.approx(199.5 * 50, abs=1)
        assert fatigue(twin)["damage"] == pytest.approx(199.5 * 100 * (200 / 900) ** 10, rel=2e-4)

    def test_old_lives_leave_the_timeline_and_the_state_is_still_derived_rightly(self):
        twin = new_twin(time_unit="d", step=1)
        for day in range(0, 600, 50):
            send(twin, {"time": START + day * 86_400, "dt": 43_200, "stress": swings(100).tolist()})
            event = {"event": "replaced", "id": day, "time": START + (day + 49.9) * 86_400}
            twin.apply_event(read_event(event))
        assert len(twin.timeline.entries) == 3
        for _ in range(3):
            report(twin, "undone")
        assert (twin.undoable, fatigue(twin)["damage"]) == (None, pytest.approx(299 * RATE))


class TestClocks:
    @pytest.mark.parametrize("rows", [1, 10])
    def test_a_device_that_stamps_in_milliseconds_keeps_them_when_it_restarts_at_1970(self, rows):
        twin = new_twin()
        for second in range(0, 600, rows):
            time = second - 195 if 200 <= second < 500 else START + second
            values = NOISE[second : second + rows].tolist()
            send(twin, {"time": 1000 * time, "dt": 1, "stress": values})
            if second == 490:
                assert parse_time(twin.state()["time"]) == ARRIVAL + (489 + rows) * SECOND
        _, damage = peer_count(NOISE[:600], basquin_damage(900, -0.1))
        assert (twin.state()["age"], fatigue(twin)["damage"]) == (599, pytest.approx(damage))

    def test_a_device_may_change_its_unit(self):
        twin = new_twin()
        for second in range(100):
            send(twin, {"time": (START + second) * (1000 if second < 50 else 1), "stress": second})
        assert (twin.state()["age"], kinds(twin)) == (99, [])

    @pytest.mark.parametrize("true_until", [0, 100])
    def test_a_true_date_finds_its_place_while_the_device_is_in_1970(self, true_until):
        twin = new_twin()
        for second in range(700):
            arrival, time = ARRIVAL + second * SECOND, second + START * (second < true_until)
            send(twin, {"time": time, "stress": swings(700)[second]}, arrival)
            if second == 320:
                twin.apply_event(read_event({"event": "replaced", "time": START + 300}), arrival)
        assert (twin.state()["life"], twin.state()["age"], twin.dropped) == (2, 399, 0)
        assert fatigue(twin)["damage"] == pytest.approx(399 * RATE)

    def test_a_backlog_from_before_the_restart_still_fills_its_gap(self):
        twin = new_twin()
        for second in [*range(50), *range(80, 200), *range(50, 80), *range(200, 220)]:
            send(twin, {"time": second + START * (second < 100), "stress": swings(220)[second]})
        assert (twin.state()["age"], fatigue(twin)["damage"]) == (219, pytest.approx(219 * RATE))


class TestEstimates:
    def test_a_model_keeps_its_state_under_another_name(self):
        twin = new_twin()
        work(twin, 0, 470)
        work(twin, 471, 3000, amplitude=20)
        report(twin, "replaced")
        renamed = restored(twin, models={"root": FATIGUE})
        for each in twin, renamed:
            report(each, "undone")
        assert renamed.state()["models"] == {"root": fatigue(twin)}
        assert renamed.state()["notes"] == []

    def test_a_used_parts_past_follows_the_rate_as_it_is_learned(self):
        twin = new_twin()
        report(twin, "installed", 0, age=460)
        work(twin, 0, 300, amplitude=200)
        assert twin.state()["decision"]["reason"].startswith("This is uncertain: fatigue has")
        work(twin, 301, 900)
        assert fatigue(twin)["gap_damage"] == pytest.approx(460 * RATE, rel=0.02)

    def test_in_a_shutdown_it_follows_the_rate_at_which_the_machine_worked(self):
        twin = new_twin()
        work(twin, 0, 500)
        work(twin, 501, 9000, amplitude=20)
        report(twin, "installed", 9001, age=460)
        work(twin, 9001, 9100, amplitude=20)
        assert fatigue(twin)["gap_damage"] == pytest.approx(460 * RATE, rel=0.02)

    def test_a_load_that_rose_during_a_gap_is_taken_to_have_risen_halfway(self):
        twin = new_twin()
        for first, last, amplitude in (0, 300, 20), (901, 950, 450), (951, 1000, 450):
            work(twin, first, last, amplitude)
        assert fatigue(twin)["gap_damage"] == pytest.approx(300 * RATE, rel=0.1)

    def test_a_gauge_that_dies_in_a_shutdown_wears_the_part_at_the_working_rate(self):
        twin = new_twin(silent_seconds=30)
        work(twin, 0, 200)
        work(twin, 201, 9000, amplitude=20)
        state = on("state", wait(twin, 2000))[-1]
        silence = state["age"] - 9000
        assert state["models"]["fatigue"]["gap_damage"] == pytest.approx(silence * RATE, rel=0.02)
        assert state["decision"]["action"] == "replace"
        play(twin, 11_000, swings(50, 20), arrival=ARRIVAL + 2000 * SECOND)
        assert fatigue(twin)["gap_damage"] == pytest.approx(2000 * RATE, rel=0.02)

    @pytest.mark.parametrize("bad", ["invalid", "estimated"])
    def test_a_forecast_on_bad_ground_says_so_first_and_is_wider(self, bad):
        clean, twin = new_twin(), new_twin()
        work(clean, 0, 400)
        missing = np.arange(401) % 4 >= 2 if bad == "invalid" else abs(np.arange(401) - 200) < 150
        if bad == "invalid":
            play(twin, 0, np.where(missing, np.nan, swings(401)))
            clean = new_twin()
            send(
                clean,
                [
                    {"time": START + at, "stress": swings(401)[at]}
                    for at in np.flatnonzero(~missing).tolist()
                ],
            )
        else:
            for first, last in (0, 50), (350, 360), (361, 400):
                work(twin, first, last)
        assert twin.state()["decision"]["reason"].startswith("This is uncertain: fatigue has")
        assert clean.state()["decision"]["reason"].startswith("Keep running")
        wide, sure = twin.state()["remaining_life"], clean.state()["remaining_life"]
        assert wide["p95"] - wide["p05"] > 1.2 * (sure["p95"] - sure["p05"])

    @pytest.mark.parametrize(
        ("change", "scale", "damage_of"),
        [
            ({"scale": 1.1}, 1.1, basquin_damage(900, -0.1)),
            ({"curve": FATIGUE["curve"] | {"coefficient": 1000}}, 1, basquin_damage(1000, -0.1)),
            ({"curve": FATIGUE["curve"] | {"exponent": -0.14}}, 1, basquin_damage(900, -0.14)),
        ],
    )
    def test_a_corrected_curve_or_scale_is_applied_to_the_past_on_request(
        self, change, scale, damage_of
    ):
        twin = new_twin()
        play(twin, 0, NOISE[:10_000])
        with pytest.raises(RefusalError, match="nothing to recalculate"):
            report(twin, "recalculated")
        before, twin = fatigue(twin), restored(twin, models={"fatigue": FATIGUE | change})
        assert fatigue(twin) == pytest.approx(before)
        play(twin, 10_000, NOISE[10_000:])
        report(twin, "recalculated", id="now")
        damage = sum(peer_count(scale * half, damage_of)[1] for half in np.split(NOISE, 2))
        same_slope = change.get("curve", FATIGUE["curve"])["exponent"] == -0.1
        assert fatigue(twin)["damage"] == pytest.approx(damage, rel=1e-9 if same_slope else 0.01)
        assert "was recalculated" in twin.state()["notes"][-1]
        report(twin, "undone", undoes="now")
        assert fatigue(twin)["damage"] != pytest.approx(damage, rel=0.1)

    def test_a_standing_replace_is_decided_afresh_under_other_settings(self):
        twin = new_twin()
        work(twin, 0, 600)
        assert action(restored(twin)) == "replace"
        assert action(restored(twin, models={"fatigue": FATIGUE | {"threshold": 3}})) == "run"


class TestSpikes:
    @pytest.fixture
    def twin(self):
        twin = new_twin()
        play(twin, 0, np.where(np.arange(3000) == 2500, -1500, swings(3000, 280)))
        assert action(twin) == "replace"
        return twin

    def test_a_void_takes_back_its_damage_its_rate_and_its_replace(self, twin):
        clean = new_twin()
        play(clean, 0, swings(3000, 280))
        void(twin, 2499.5, 2500.5, id="spike")
        assert (action(twin), total(twin)) == ("run", pytest.approx(total(clean), rel=1e-3))
        life = clean.state()["remaining_life"]
        assert twin.state()["remaining_life"] == pytest.approx(life, rel=0.01)
        report(twin, "undone", undoes="spike")
        assert action(twin) == "replace"

    def test_so_does_a_report_of_the_true_age_and_damage(self, twin):
        report(twin, "installed", age=3000, damage=0.025)
        assert action(twin) == "run"
        left = 0.975 / (280 / 900) ** 10
        assert twin.state()["remaining_life"]["p50"] == pytest.approx(left, rel=0.01)

    def test_other_values_for_a_voided_span_are_no_clock_that_stepped_back(self, twin):
        void(twin, 2000, 2990)
        for first in range(2000, 2990, 10):
            play(twin, first, swings(10, 300))
        play(twin, 3000, swings(20, 280))
        assert (twin.state()["age"], action(twin)) == (3019, "run")
        assert "sent again for that time will not count" in twin.state()["notes"][0]

    def test_a_void_covers_the_stresses_that_a_virtual_sensor_inferred_from_it(self):
        model = FATIGUE | {"signal": None, "sensor": SAVED / "bilstm"}
        clean, twin = (new_twin(models={"fatigue": model}, step=300) for _ in range(2))
        speed = [1350 + row % 7 for row in range(600)]
        vibration = 6 * np.sin(0.9 * np.arange(600))
        for each, values in (
            (clean, vibration),
            (twin, np.where(np.arange(600) == 400, 50, vibration)),
        ):
            send(each, {"time": START, "dt": 30, "speed": speed, "vibration": [*values]})
        assert total(twin) > 10 * total(clean)
        void(twin, 12_000, 12_000)
        assert total(twin) == pytest.approx(total(clean), rel=0.2)

    def test_a_void_in_a_condensed_past_says_how_far_it_reached(self):
        twin, clean = new_twin(step=1000), new_twin(step=1000)
        for first in range(0, 20_000, 20):
            play(clean, first, NOISE[first : first + 20])
            play(twin, first, np.where(np.arange(20) + first == 2500, -1500, NOISE[first:][:20]))
        void(twin, 2500, 2500)
        assert total(twin) == pytest.approx(total(clean), rel=0.06)
        assert "from 2026-03-01T12:33:20Z to 2026-03-01T12:49:59Z" in twin.state()["notes"][0]

    @pytest.mark.parametrize(
        ("fields", "cause"),
        [
            ({"from": START}, "needs the times"),
            ({"from": START + 1, "to": START}, "should not be before"),
            ({"from": "Monday", "to": START}, "from: 'Monday' is neither"),
            ({"from": START, "to": START + 1e7}, "more than a day ahead"),
        ],
    )
    def test_a_bad_span_is_refused(self, twin, fields, cause):
        with pytest.raises(RefusalError, match=cause):
            report(twin, "voided", **fields)


class TestFrozenSensors:
    @pytest.mark.parametrize(
        "digits", [(123.4, 123.5), (-0.1, 0.0, 0.1), (37, 38), 123 + np.arange(10) / 10]
    )
    def test_a_gauge_whose_last_digit_flickers_is_stuck(self, digits):
        twin = new_twin()
        work(twin, 0, 150)
        play(twin, 151, np.random.default_rng(0).choice(digits, 874))
        assert (action(twin), total(twin)) == ("replace", pytest.approx(1.0, rel=0.02))
        assert "stuck" in kinds(twin)

    def test_one_that_is_only_quiet_is_not(self):
        twin = new_twin()
        work(twin, 0, 150)
        play(twin, 151, 123 + NOISE[:874] / 1000)
        assert (kinds(twin), fatigue(twin)["gap_damage"]) == ([], 0)

    def test_a_band_can_be_stated(self):
        twin = new_twin(sensors={"stress": {"stuck_band": 2}})
        work(twin, 0, 150)
        play(twin, 151, 123 + NOISE[:874] / 1000)
        assert "stuck" in kinds(twin)

    @pytest.mark.parametrize("flicker", [0, 0.01])
    def test_a_wear_sensor_that_freezes_has_its_wear_estimated(self, flicker):
        twin = new_twin(models={"wear": WEAR})
        play(twin, 0, np.minimum(np.arange(1001) / 100, 1.5 + flicker * (NOISE[:1001] > 0)), "wear")
        wear = twin.state()["models"]["wear"]
        assert (wear["wear"], wear["gap_wear"]) == pytest.approx((1.5, 8.5), abs=0.03)
        assert (action(twin), kinds(twin)) == ("replace", ["stuck"])

    def test_one_that_only_has_a_coarse_resolution_is_not_stuck(self):
        twin = new_twin(models={"wear": WEAR})
        play(twin, 0, np.random.default_rng(0).gamma(0.5, 0.02, 900).cumsum().round(1), "wear")
        assert kinds(twin) == []

    def test_a_gauge_that_never_connects_raises_an_alert(self):
        reported, half = new_twin(), new_twin(models=TWO_SPOTS, silent_seconds=200)
        report(reported, "installed", 0)
        for second in range(0, 300, 10):
            play(half, second, swings(10), arrival=ARRIVAL + second * SECOND)
        for twin, signal in (reported, "stress"), (half, "tip"):
            (alert,) = on("alerts", wait(twin, 300))
            assert alert["message"].startswith(f"No value of {signal} has ever come")
