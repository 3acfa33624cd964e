"""Any order of delivery, and any mistake followed by its correction, ends as the clean run does."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests.asset.bench import ARRIVAL, FATIGUE, START, new_twin, on, report, restored, send
from tests.support import basquin_damage, peer_count

MODELS = {
    "fatigue": FATIGUE,
    "weld": FATIGUE | {"gate": 30, "mean_stress": {"kind": "goodman", "ultimate": 1400}},
    "wear": {"kind": "gamma", "signal": "wear", "shape": 0.5, "scale": 4e-4, "limit": 10},
    "faults": {
        "kind": "shock",
        "signal": "g",
        "rate": 1e-3,
        "mean": 2,
        "deviation": 1,
        "limit": 9,
        "floor": 1,
    },
    "age": {"kind": "age", "life": {"kind": "weibull", "shape": 3, "scale": 1e5}},
}


@dataclass
class Plant:
    """A true history: a sample a second, in messages of `rows`, with one replacement."""

    rng: np.random.Generator
    count: int
    rows: int
    step: int

    def __post_init__(self):
        rng, count = self.rng, self.count
        self.settings = {"models": MODELS, "step": self.step}
        self.signals = {
            "stress": (rng.normal(0, 110, count) + 60 * np.sin(np.arange(count) / 97)).round(1),
            "wear": rng.gamma(0.5, 4e-4, count).cumsum(),
            "g": np.where(rng.random(count) < 0.03, rng.normal(4, 2, count), 0).round(2),
        }
        self.replaced = int(rng.integers(1, count // self.step // 2)) * self.step
        self.signals["wear"][self.replaced :] -= self.signals["wear"][self.replaced]

    def message(self, first):
        rows = slice(first, first + self.rows)
        values = {name: each[rows].tolist() for name, each in self.signals.items()}
        return {"time": START + first, "dt": 1, **values}

    def clean_run(self):
        twin = new_twin(**self.settings)
        report(twin, "installed", 0)
        for first in range(0, self.count, self.rows):
            if first == self.replaced:
                report(twin, "replaced", first, id="true")
            send(twin, self.message(first))
        return twin

    def deliveries(self):
        """Outages whose backlogs come later, in order or in none, and resends of anything."""
        rng, firsts = self.rng, np.arange(0, self.count, self.rows)
        turns = np.arange(len(firsts), dtype=float)
        if rng.random() < 0.25:
            turns[1:] = 1 + rng.permutation(len(turns) - 1)
        for start in rng.integers(1, len(firsts), 3):
            held = slice(start, start + rng.integers(1, len(firsts) // 4))
            size = len(turns[held])
            order = rng.permutation(size) if rng.random() < 0.5 else np.arange(size)
            turns[held] = rng.uniform(start, 1.2 * len(firsts)) + order * rng.choice([1e-3, 0.5])
        sent = firsts[np.argsort(turns)].tolist()
        for at, first in enumerate(sent):
            yield first
            if rng.random() < 0.03:
                yield from sent[rng.integers(0, at + 1) : at + 1][:15]

    def messy_run(self):
        """The true replacement is reported late, among mistakes that are all put right.

        A mistaken renewal moves the edges of the steps. In a history that is condensed, the true
        one would then fall inside a segment and be only approximate, so there mistakes follow it.
        """
        rng, twin, newest, lives = self.rng, new_twin(**self.settings), 0, []
        report(twin, "installed", 0)
        deliveries, mistakes, voids, reported = [*self.deliveries()], 0, [], False
        for number, first in enumerate(deliveries):
            lives += on("lives", send(twin, self.message(first)))
            newest, last = max(newest, first), number == len(deliveries) - 1
            chance, head = rng.random() * len(deliveries) / 4, twin.lifecycle.time / 1e6 - START
            if chance < 1:
                twin = restored(twin, **self.settings)
            elif chance < 2:
                lives += on("lives", twin.apply_tick(ARRIVAL + 5_000_000))
            elif chance < 2.5 and (reported or self.count < 1000):
                kind = str(rng.choice(["replaced", "failed", "installed"]))
                lives += on("lives", report(twin, kind, id=f"mistake {number}"))
                mistakes += 1
            elif chance < 3:
                span = np.sort(rng.uniform(0, head, 2)) + START
                times = {"from": span[0], "to": span[1]}
                lives += on("lives", report(twin, "voided", id=f"void {number}", **times))
                voids.append(f"void {number}")
            if chance > len(deliveries) / 4 - 4 or last:
                while mistakes or voids:
                    undoes = {"undoes": voids.pop()} if voids else {}
                    lives += on("lives", report(twin, "undone", **undoes))
                    mistakes -= not undoes
                if not reported and (last or head > self.replaced):
                    lives += on("lives", report(twin, "replaced", self.replaced, id="true"))
                    reported = True
        lives += on("lives", twin.apply_tick(ARRIVAL + 5_000_000))
        return twin, lives


def assert_same(plant, forecast_error):
    clean, (twin, lives) = plant.clean_run().state(), plant.messy_run()
    state = twin.state()
    for key in "time", "age", "samples":
        assert state[key] == clean[key]
    for name in MODELS:
        assert state["models"][name] == pytest.approx(clean["models"][name], rel=1e-9)
    assert state["remaining_life"] == pytest.approx(clean["remaining_life"], rel=forecast_error)
    assert state["decision"]["action"] == clean["decision"]["action"]
    assert {x["kind"] for x in state["alerts"]} == {x["kind"] for x in clean["alerts"]}

    # An independent counter agrees, for the part in service and for the one that was replaced.
    first = [each for each in lives if each["event_id"] == "true"][-1]
    for part, stress in zip(
        (first, state), np.split(plant.signals["stress"], [plant.replaced]), strict=True
    ):
        cycles, damage = peer_count(stress, basquin_damage(900, -0.1))
        counted = part["models"]["fatigue"]
        assert (counted["cycles"], counted["damage"]) == pytest.approx((cycles, damage), rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rows", [1, 10])
def test_a_short_history_ends_exactly_as_the_clean_run(seed, rows):
    assert_same(Plant(np.random.default_rng(seed), 800, rows, step=20), forecast_error=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_so_does_one_that_is_condensed_on_the_way(seed):
    assert_same(Plant(np.random.default_rng(seed), 18_000, 25, step=200), forecast_error=0.02)
