"""Where the forecast is too sure of itself: a slowly wandering load, seen only briefly."""

import numpy as np
from scipy import signal

from twin.common.timebase import Timebase
from twin.fatigue import Basquin
from twin.models.damage.forecaster import DamageForecaster
from twin.models.stress_life import StressLifeSettings

LIFE, SPREAD = 300, 0.6  # steps, and the log deviation of one step's damage


def coverage(scatter: float, correlation: float, steps: int, parts: int, seed: int) -> float:
    """How often the 90% interval holds the true life, after `steps` steps of data."""
    curve = Basquin(coefficient=1, exponent=-1)  # the ledger is given damage, and never uses it
    settings = StressLifeSettings(signal="stress", curve=curve, scatter=scatter)
    rng, held = np.random.default_rng(seed), []
    for _ in range(parts):
        noise = rng.normal(0, np.sqrt(1 - correlation**2), 11 * LIFE)
        load = signal.lfilter([1], [1, -correlation], noise)[LIFE:]
        damage = np.append(0, np.cumsum(np.exp(SPREAD * load - SPREAD**2 / 2) / LIFE))
        left = np.interp(rng.lognormal(0, scatter), damage, np.arange(len(damage))) - steps
        if left > 0:
            ledger = DamageForecaster(settings, Timebase("h", step=1))
            for age in range(1, steps + 1):
                ledger.observe(np.array([float(age)]))
                ledger.close_step(damage[age], work=damage[age])
            life = ledger.remaining_life(damage[steps], steps)
            assert life is not None
            held.append(0.05 <= float(life.failure_probability(left)) <= 0.95)
    return float(np.mean(held))


def main() -> None:
    history = 5, 20, 100, 250
    print(f"Coverage of the 90% interval after {history} steps")
    for scatter in 0.3, 0.05:
        for correlation in 0, 0.8, 0.95:
            shares = (coverage(scatter, correlation, steps, 2000, seed=1) for steps in history)
            print(f"  scatter {scatter}, correlation {correlation}:", *map("{:.0%}".format, shares))
