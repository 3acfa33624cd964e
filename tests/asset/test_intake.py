"""However a sender and a broker repeat themselves, each sample comes through once."""

import numpy as np
import pytest

from connectors.samples import Samples
from connectors.times import SECOND
from tests.asset.bench import ARRIVAL
from tests.support import SHAFT
from twin.asset.intake import Intake
from twin.config import Profile

INTERVALS = {
    "even": lambda rng, count: np.full(count, SECOND),
    "fast": lambda rng, count: np.full(count, 500),
    "jittered": lambda rng, count: rng.integers(SECOND // 2, 2 * SECOND, count),
    "coarse": lambda rng, count: SECOND * (np.arange(count) % 4 == 0),
}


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
    intake, arrival, passed = Intake(Profile(**SHAFT), lambda: None), ARRIVAL, []
    for number in deliveries(rng, count):
        arrival += 40 * SECOND if rng.random() < 0.02 else 1000
        message = record[number * rows : (number + 1) * rows]
        passed += [item for item in intake.admit(message, arrival) if isinstance(item, Samples)]
    assert Samples.joined(passed).as_data() == record.as_data()


@pytest.mark.parametrize("rows", [1, 8])
@pytest.mark.parametrize("clock", INTERVALS)
@pytest.mark.parametrize("depth", [0.113, 0.517, 0.859, 1.2])
def test_a_step_back_to_any_part_of_the_past_is_followed_even_in_a_backlog(depth, clock, rows):
    rng, count, at = np.random.default_rng(0), 900, 600 * rows
    times = ARRIVAL + np.cumsum(INTERVALS[clock](rng, count * rows))
    times[at:] -= round(depth * (times[at] - times[0]))
    record = Samples({"stress": rng.normal(0, 100, count * rows)}, times)
    intake = Intake(Profile(**SHAFT), lambda: None)
    messages = (record[first : first + rows] for first in range(0, len(record), rows))
    items = [item for message in messages for item in intake.admit(message, ARRIVAL)]
    assert (
        Samples.joined([x for x in items if isinstance(x, Samples)]).as_data() == record.as_data()
    )
