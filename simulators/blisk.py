"""A blisk on a test stand, whose operating points spread wider in three stages of service."""

import numpy as np

from simulators.disc import solve
from simulators.machine import Part, Readings, run_cycles

MISSIONS_PER_HOUR = 10
MISSIONS_PER_STAGE = 1000
SCATTER = 0.3

INPUTS = "speed", "root_temperature", "tip_temperature"
MEANS = 1168.0, 1173.0, 1473.0  # rad/s, K, K
STAGES = (5.0, 5.0, 17.0), (15.0, 15.0, 27.0), (25.0, 25.0, 37.0)  # deviations


class Blisk:
    """A bladed disc that flies one mission per cycle.

    Each mission is solved for the true damage.
    """

    unit = "cycle"

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._material_rng, self._mission_rng = map(np.random.default_rng, seed.spawn(2))
        self.missions = 0
        self.renew()

    def renew(self) -> None:
        self.part = Part(capacity=self._material_rng.lognormal(0, SCATTER), scatter=SCATTER)

    def fly(self) -> dict[str, float]:
        """Fly one mission, add its damage to the part, and return its operating point."""
        stage = STAGES[min(self.missions // MISSIONS_PER_STAGE, len(STAGES) - 1)]
        point = dict(
            zip(INPUTS, self._mission_rng.normal(MEANS, stage).round(2).tolist(), strict=True)
        )
        self.missions += 1
        self.part.age += 1
        self.part.damage += 1 / solve(**point)["life"]
        return point

    def run_hour(self) -> Readings:
        return run_cycles(self.fly, self.part, self.missions + 1, MISSIONS_PER_HOUR)


def blisks(count: int, seed: int) -> dict[str, Blisk]:
    """Return `count` blisks by asset id: "blisk-1", "blisk-2" and so on."""
    seeds = np.random.SeedSequence([seed, 1]).spawn(count)
    return {f"blisk-{at + 1}": Blisk(seeds[at]) for at in range(count)}
