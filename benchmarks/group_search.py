"""The search over the inspection interval and the threshold, for a group of six breakers."""

import time

import numpy as np

from twin.life import GammaWear
from twin.policies import GroupTerms, Unit, plan_group


def main() -> None:
    units = [Unit(GammaWear(shape=1 / 12, scale=1 / 6, limit=15), part_cost=20)] * 6
    terms = GroupTerms(setup_cost=20, shutdown_cost=10, inspection_cost=10, downtime_cost=200)
    rates = []
    for seed in range(8):
        began = time.perf_counter()
        best = plan_group(units, terms, seed=seed).best
        rates.append(best.cost_rate)
        print(
            f"{time.perf_counter() - began:4.1f} s: inspect every {best.interval:.1f}, threshold "
            f"{best.threshold:.2f}, cost rate {best.cost_rate:.3f}, noise {best.noise:.2%}"
        )
    print(
        f"From seed to seed the cost rate varies by {np.std(rates, ddof=1) / np.mean(rates):.2%}."
    )
