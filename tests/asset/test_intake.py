"""However a sender and a broker repeat themselves, each sample comes through once."""

import numpy as np
import pytest

from connectors.samples import Samples
from connectors.times import SECOND
from tests.asset.bench import ARRIVAL, fatigue, new_twin, on
from tests.support import basquin_damage, peer_count

INTERVALS = {
    "even": lambda rng, count: np.full(count, SECOND),
    "fast": lambda rng, count: np.full(count, 500),
    "jittered": lambda rng, count: rng.integers(SECOND // 2, 2 * SECOND, count),
    "coarse": lambda rng, count: SECOND * (np.arange(count) % 4 == 0),
}


def assert_counted_once(twin, record):
    cycles, damage = peer_count(record.signals["stress"], basquin_damage(900, -0.1))
    assert (twin.state()["samples"], fatigue(twin)["cycles"]) == (len(record), cycles)
    assert fatigue(twin)["damage"] == pytest.approx(damage, rel=1e-9)


def deliveries(rng, count):
    """Message numbers in order, with runs of earlier ones between them."""
    for number in range(count):
        yield number
        while rng.random() < (0.02 if number % 50 else 0.8):
            first = max(number - int(rng.exponential(60)), 0)
            yield from range(first, min(first + rng.integers(1, 30), number + 1))


@pytest.mark.parametrize("rows", [1, 8])
@pytest.mark.parametrize("clock", INTERVALS)
@pytest.mark.parametrize("seed", [0, 23, 120, 121])
def test_no_pattern_of_retries_and_outages_passes_for_a_clock_that_was_set(seed, clock, rows):
    rng, count = np.random.default_rng(seed), 800
    times = ARRIVAL + np.cumsum(INTERVALS[clock](rng, count * rows))
    record = Samples({"stress": rng.normal(0, 100, count * rows)}, times)
    twin, arrival, alerts = new_twin(), ARRIVAL, []
    for number in deliveries(rng, count):
        arrival += 40 * SECOND if rng.random() < 0.02 else 1000
        outputs = twin.apply_samples([record[number * rows : (number + 1) * rows]], arrival)
        alerts += on("alerts", outputs)
    assert_counted_once(twin, record)
    assert (twin.state()["age"], alerts) == (np.ptp(times) / SECOND, [])


@pytest.mark.parametrize("rows", [1, 8])
@pytest.mark.parametrize("clock", INTERVALS)
@pytest.mark.parametrize("depth", [0.113, 0.517, 0.859, 1.2])
def test_a_step_back_to_any_part_of_the_past_is_followed_even_in_a_backlog(depth, clock, rows):
    rng, count, at = np.random.default_rng(0), 900, 600 * rows
    times = ARRIVAL + np.cumsum(INTERVALS[clock](rng, count * rows))
    span = np.ptp(times) / SECOND
    times[at:] -= round(depth * (times[at] - times[0]))
    record = Samples({"stress": rng.normal(0, 100, count * rows)}, times)
    twin = new_twin()
    for first in range(0, len(record), rows):
        twin.apply_samples([record[first : first + rows]], ARRIVAL)
    assert_counted_once(twin, record)
    assert twin.state()["age"] == pytest.approx(span, abs=2.1)
