"""The mission model with real simulators, updated in step as a replay does."""

from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from connectors.samples import Samples
from tests.support import SHAFT, stored
from twin.config import Config
from twin.runtime.shard.factory import TwinFactory
from twin.surrogates import Kriging, latin_hypercube
from twin.surrogates.saved import TrainedSurrogate

MODEL = """
import math, pathlib, random

def solve(load, heat):
    with open("calls", "a") as calls:
        print(load, heat, file=calls)
    mood = pathlib.Path("mood")
    exec(mood.read_text() if mood.exists() else "", globals())
    life = 1e4 * math.exp(-load - 0.3 * math.sin(2 * heat) * load**2)
    return {"life": life * globals().get("factor", 1), "strain": 1 + load**2}
"""


def true_damage(points):
    load, heat = np.transpose(points)
    return 1e-4 * np.exp(load + 0.3 * np.sin(2 * heat) * load**2)


def missions(count, spread=0.1, centre=0.0, seed=0):
    return np.random.default_rng(seed).normal(centre, spread, (count, 2))


class Fleet:
    def __init__(self, folder, simulator=True, **settings):
        (folder / "model.py").write_text(MODEL)
        if simulator:
            more = simulator if isinstance(simulator, dict) else {}
            settings["simulator"] = {"function": "model:solve", "folder": folder, **more}
        model = {"kind": "mission", "inputs": ["load", "heat"], **settings}
        profile = SHAFT | {"time_unit": "cycle", "step": 50, "models": {"hub": model}}
        self.factory, self.folder = TwinFactory(Config(profiles={"p": profile})), folder
        self.twins, self.alerts, self.clock = {}, [], 0

    def close(self):
        self.factory.close()

    def fly(self, points, asset="fan-1", update=True, **signals):
        twin = self.twins.get(asset) or self.twins.setdefault(asset, self.factory.new_twin(asset))
        samples = Samples({"load": points[:, 0], "heat": points[:, 1], **signals})
        for start in range(0, len(points), 10):
            self._note(twin.apply_samples([samples[start : start + 10]]))
            if update:
                self.update_surrogates()

    def update_surrogates(self, seconds=1):
        self.clock += seconds
        for update in self.factory.update_surrogates(self.twins, self.clock, wait=True):
            self._note(update.outputs)

    def hub(self, asset="fan-1"):
        return stored(self.twins[asset].state())["models"]["hub"]

    def of_kind(self, kind):
        return [alert for alert in self.alerts if alert["kind"] == kind]

    @property
    def calls(self):
        path = self.folder / "calls"
        return path.read_text().splitlines() if path.exists() else []

    def _note(self, outputs):
        self.alerts += [output.body for output in outputs if output.channel == "alerts"]


@pytest.fixture
def fleet(tmp_path):
    made = []
    yield lambda **settings: made.append(Fleet(tmp_path, **settings)) or made[-1]
    for each in made:
        each.close()


def write_table(path, points):
    rows = np.c_[points, 1 / true_damage(points)]
    np.savetxt(path, rows, delimiter=",", header="load,heat,life", comments="")


@pytest.mark.parametrize(
    ("kind", "accuracy"), [("kriging", 0.002), ("kcnn", 0.01), ("egcnn", 0.03)]
)
def test_damage_follows_the_simulator_into_a_wider_domain(fleet, kind, accuracy):
    flown, points = fleet(surrogate=kind), np.vstack([missions(300), missions(300, 0.4, seed=1)])
    flown.fly(points[:300])
    narrow = len(flown.calls)
    flown.fly(points[300:])
    assert narrow < len(flown.calls) == len(set(flown.calls)) < 150
    assert flown.hub()["flagged"] == 0
    assert flown.hub()["damage"] == pytest.approx(true_damage(points).sum(), rel=accuracy)


def test_the_forecast_is_the_capacity_left_over_the_mean_damage_of_a_mission(fleet):
    flown, idle, hard = fleet(), missions(300, 0.02, -0.5), missions(300, 0.02, 1.0)
    flown.fly(np.stack([idle, hard], axis=1).reshape(-1, 2))  # two regimes, and nothing between
    rate, damage = true_damage([*idle, *hard]).mean(), flown.hub()["damage"]
    expected = (stats.lognorm.ppf(0.5, 0.3) - damage) / rate
    assert flown.twins["fan-1"].state()["remaining_life"]["p50"] == pytest.approx(
        expected, rel=0.03
    )


def test_missions_outside_the_domain_are_flagged_and_then_priced_again(fleet):
    flown, far = fleet(), missions(40, 0.1, centre=1.5)
    flown.fly(missions(100))
    before = flown.hub()["damage"]
    flown.fly(far, update=False)
    assert (flown.hub()["flagged"], len(flown.of_kind("outside-domain"))) == (40, 1)
    assert flown.hub()["damage"] - before != pytest.approx(true_damage(far).sum(), rel=0.05)
    flown.update_surrogates()
    assert flown.hub()["flagged"] == 0
    assert flown.hub()["damage"] - before == pytest.approx(true_damage(far).sum(), rel=0.02)
    assert flown.of_kind("surrogate-updated")[-1]["triggers"] == ["domain"]


def test_any_number_of_missions_can_wait_for_the_first_surrogate_in_bounded_memory(fleet):
    flown, points = fleet(), missions(6000, 0.3)
    flown.fly(points, update=False)
    state = flown.twins["fan-1"].state()
    assert (state["decision"]["action"], flown.hub()["flagged"]) == ("wait", 6000)
    assert len(flown.twins["fan-1"].lifecycle.models["hub"].flagged) < 1024
    flown.update_surrogates()
    assert flown.hub()["damage"] == pytest.approx(true_damage(points).sum(), rel=0.01)


def test_a_profiles_assets_share_one_surrogate(fleet):
    flown = fleet()
    flown.fly(missions(200, 0.3))
    calls = len(flown.calls)
    flown.fly(missions(200, 0.1, seed=1), "fan-2")
    assert len(flown.calls) == calls == flown.hub("fan-2")["surrogate_runs"]


def test_the_timer_runs_a_check_even_when_nothing_has_changed(fleet):
    flown = fleet(update_every=200)
    flown.fly(missions(700))
    assert [each["triggers"] for each in flown.of_kind("surrogate-updated")].count(["timer"]) == 3


def test_a_measured_deviation_has_its_point_run_once_however_long_it_lasts(fleet):
    flown, points = fleet(measured="strain"), missions(300)
    strain = 1 + points[:, 0] ** 2
    flown.fly(points[:200], strain=strain[:200] * 1.05)
    assert flown.of_kind("deviation") == []
    calls = len(flown.calls)
    flown.fly(points[200:], strain=strain[200:] * 1.3)
    assert len(flown.of_kind("deviation")) == 1
    assert flown.calls[calls] == "{} {}".format(*points[200])
    assert [each["triggers"] for each in flown.of_kind("surrogate-updated")][1:] == [["deviation"]]


@pytest.mark.parametrize(
    ("mood", "cause"),
    [
        ("raise OSError('no licence')", "no licence"),
        ("import time; time.sleep(600)", "no answer within 0.5 s"),
        ("factor = -1", "returned nonsense"),
    ],
)
def test_a_bad_simulator_raises_one_alert_and_leaves_the_old_surrogate(fleet, mood, cause):
    flown, far = fleet(simulator={"timeout": 0.5}), missions(60, 0.1, centre=1.5)
    flown.fly(missions(100))
    before = flown.hub()
    (flown.folder / "mood").write_text(mood)
    flown.fly(far)
    (alert,) = flown.of_kind("simulator-failed")
    assert cause in alert["message"]
    assert flown.hub()["surrogate_runs"] == before["surrogate_runs"]
    assert flown.twins["fan-1"].state()["remaining_life"]["p50"] > 0
    assert len(flown.calls) - before["surrogate_runs"] <= 3  # it backs off

    (flown.folder / "mood").unlink()
    flown.update_surrogates(seconds=100)
    assert flown.hub()["damage"] - before["damage"] == pytest.approx(
        true_damage(far).sum(), rel=0.02
    )


def test_lives_that_are_numbers_but_make_no_sense_leave_the_old_surrogate_too(fleet):
    flown = fleet()
    flown.fly(missions(100))
    runs = flown.hub()["surrogate_runs"]
    (flown.folder / "mood").write_text(
        "factor = math.exp(random.Random(len(open('calls').read())).gauss(0, 3))"
    )
    flown.fly(missions(30, 0.1, centre=1.5))
    assert (len(flown.of_kind("simulator-failed")), flown.hub()["surrogate_runs"]) == (1, runs)


def test_a_simulator_that_fails_only_beyond_the_missions_still_serves_them(fleet):
    flown = fleet()
    flown.fly(missions(100))
    (flown.folder / "mood").write_text("assert float(open('calls').read().split()[-2]) < 1.9")
    flown.fly(missions(40, 0.1, centre=1.5), update=False)
    for _ in range(5):
        flown.update_surrogates(seconds=1e5)
    assert (len(flown.of_kind("simulator-failed")), flown.hub()["flagged"]) == (1, 0)


def test_a_spent_budget_asks_for_runs_instead(fleet):
    flown = fleet(simulator={"budget": 10})
    flown.fly(missions(50, 0.8))
    assert (len(flown.calls), flown.hub()["surrogate_runs"]) == (10, 10)
    assert "budget of 10 calls is spent" in flown.of_kind("runs-wanted")[0]["message"]


def test_with_only_a_table_it_lists_the_points_worth_running_and_takes_them_when_added(
    fleet, tmp_path
):
    known, far = latin_hypercube(20, [-0.5, -0.5], [0.5, 0.5]), missions(30, 0.05, centre=1.5)
    write_table(tmp_path / "runs.csv", known)
    flown = fleet(simulator=False, table=tmp_path / "runs.csv")
    flown.fly(missions(100))
    assert flown.alerts == []
    before = flown.hub()["damage"]
    flown.fly(far)
    (alert,) = flown.of_kind("runs-wanted")
    wanted = [[point["load"], point["heat"]] for point in alert["points"]]
    assert (len(wanted), flown.hub()["flagged"]) == (5, 30)

    write_table(tmp_path / "runs.csv", np.vstack([known, wanted]))
    flown.update_surrogates(seconds=100)
    assert flown.hub()["damage"] - before == pytest.approx(true_damage(far).sum(), rel=0.02)


def test_a_trained_model_serves_as_it_is(fleet, tmp_path):
    known, points = latin_hypercube(20, [-0.5, -0.5], [0.5, 0.5]), missions(100)
    model = Kriging(known, -np.log(true_damage(known)), lengths=2, trend="linear")
    TrainedSurrogate(["load", "heat"], model).save(tmp_path / "trained")
    flown = fleet(simulator=False, path=tmp_path / "trained")
    flown.fly(points)
    assert flown.hub()["damage"] == pytest.approx(np.exp(-model.predict(points)).sum(), rel=1e-9)


def test_a_mission_out_of_bounds_is_estimated_and_never_simulated(fleet):
    flown, points = fleet(bounds={"load": [-0.35, 0.35]}), missions(200, 0.05)
    points[150:153, 0] = 9999
    flown.fly(points)
    assert (flown.hub()["missing"], len(flown.of_kind("out-of-bounds"))) == (3, 1)
    assert flown.hub()["gap_damage"] == pytest.approx(3e-4, rel=0.02)
    assert max(abs(float(call.split()[0])) for call in flown.calls) <= 0.35


def test_inputs_that_arrive_apart_make_the_same_missions(tmp_path):
    write_table(tmp_path / "runs.csv", missions(40, 0.3))
    model = {"kind": "mission", "inputs": ["load", "heat"], "table": tmp_path / "runs.csv"}
    profile = SHAFT | {"time_unit": "cycle", "align_seconds": 2, "models": {"hub": model}}
    points = missions(60, seed=1)
    with closing(TwinFactory(Config(profiles={"p": profile}))) as factory:
        twin = factory.new_twin("fan-1")
        list(factory.update_surrogates({"fan-1": twin}, now=0, wait=True))
        for first in range(0, 60, 6):
            for column, name in enumerate(["load", "heat"]):
                times = (60 * np.arange(first, first + 6) + column) * 10**6
                values = points[first : first + 6, column].copy()
                twin.apply_samples([Samples({name: values}, times)], arrival=1)
    state = twin.state()
    assert (state["age"], state["samples"], state["alerts"]) == (60, 60, [])
    assert state["models"]["hub"]["damage"] == pytest.approx(true_damage(points).sum(), rel=0.005)
