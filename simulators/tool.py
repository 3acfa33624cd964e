"""A milling cutter. Its flank wears, which raises the cutting force and, near the end, chatter."""

import numpy as np

from simulators.machine import Part, Readings, run_cycles

PASSES_PER_HOUR = 2
WEAR_LIMIT = 0.3  # mm of flank wear, the usual end of a tool's life

_FEEDS = 0.08, 0.16  # mm a tooth, for finishing and roughing
_RUN_IN, _STEADY = 0.05, 4e-4  # mm: the total run-in wear, and the wear per pass at the mean feed
_COATING = 0.15  # mm of wear, past which it speeds up
_FORCE = 1500.0  # N, of a sharp tool at a feed of 1 mm


class Tool:
    """A milling cutter.

    The damage of its part is the flank wear in mm. `pace` scales the wear rate.
    """

    unit = "cycle"

    def __init__(self, seed: np.random.SeedSequence, pace: float = 1.0) -> None:
        self._median_pace = pace
        self._material_rng, self._cutting_rng = map(np.random.default_rng, seed.spawn(2))
        self.passes = 0
        self.renew()

    def renew(self) -> None:
        self.part = Part(capacity=WEAR_LIMIT)
        self._pace = self._median_pace * self._material_rng.lognormal(0, 0.25)
        self._edge = self._material_rng.normal(1, 0.015)

    def cut(self) -> dict[str, float]:
        """Make one pass, add its wear to the part, and return the sensors' readings."""
        rng, part = self._cutting_rng, self.part
        feed, hardness = float(rng.choice(_FEEDS)), rng.normal(1, 0.02)
        bare = max(part.damage / _COATING - 1, 0)
        steady = _STEADY * self._pace * feed / np.mean(_FEEDS) * (1 + 5 * bare)
        part.damage += float(_RUN_IN / 10 * 0.9**part.age + steady * rng.gamma(4, 1 / 4))
        part.age += 1
        self.passes += 1
        force = _FORCE * feed**0.75 * hardness * self._edge * (1 + 1.5 * part.damage)
        vibration = 10 * feed * (1 + 0.8 * bare**2) * rng.lognormal(0, 0.06)
        return {"feed": feed, "force": round(force, 1), "vibration": round(vibration, 3)}

    def run_hour(self) -> Readings:
        return run_cycles(self.cut, self.part, self.passes + 1, PASSES_PER_HOUR)


def tools(count: int, seed: int) -> dict[str, Tool]:
    """Return `count` cutters by asset id: "tool-1", "tool-2" and so on."""
    seeds = np.random.SeedSequence([seed, 2]).spawn(count)
    return {f"tool-{at + 1}": Tool(seeds[at]) for at in range(count)}
