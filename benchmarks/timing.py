"""Timing rivals fairly on a machine whose speed wanders, and saying how they did."""

import time
from collections.abc import Callable, Mapping


def race(rivals: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's best time in seconds. They take turns, so a slow spell slows them all."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, work in rivals.items():
            began = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def at_least(ratio: float, must: float) -> str:
    return f"{ratio:.2f} times" + ("" if ratio >= must else f" (MISSES {must:g})")


def at_most(figure: float, must: float, unit: str) -> str:
    return f"{figure:.3g} {unit}" + ("" if figure <= must else f" (MISSES {must:g})")
