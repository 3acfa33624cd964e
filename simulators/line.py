"""A machining line of five stages in series. Each has parallel cutters, and its own wear rate."""

import numpy as np

from simulators.tool import Tool

PACES = {"face": 1.0, "rough": 1.5, "bore": 0.9, "slot": 1.1, "finish": 0.75}


def line(machines: int, seed: int) -> dict[str, Tool]:
    """Return the line's cutters by asset id, with `machines` of them at each stage."""
    seeds = iter(np.random.SeedSequence([seed, 5]).spawn(len(PACES) * machines))
    return {
        f"line-{stage}-{at + 1}": Tool(next(seeds), pace)
        for stage, pace in PACES.items()
        for at in range(machines)
    }
