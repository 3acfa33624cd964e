"""Compiling the numerical loops before the first message instead of while it waits."""

import numpy as np

from twin.config import Config
from twin.fatigue import Basquin
from twin.life import GammaWear
from twin.models.base import Block
from twin.models.stress_life import StressLifeSettings
from twin.policies import GroupTerms, Unit, age_replacement
from twin.policies.groups.planning import Group
from twin.runtime.sensors import find_stuck
from twin.scans import all_below
from twin.timebase import Timebase


def warm_up(config: Config) -> None:
    """A few made-up steps use them all. Later starts find them cached."""
    settings = StressLifeSettings(signal="stress", curve=Basquin(coefficient=900, exponent=-0.1))
    model, ages = settings.build(Timebase("s", step=4)), np.arange(32.0)
    model.update(Block(ages, {"stress": 100 * np.sin(2 * ages)}))
    life = model.remaining_life(ages[-1] + 100)
    assert life is not None
    life.quantile(0.5)
    age_replacement(life, 1, 2)
    all_below(ages, 1.0)
    find_stuck(ages.copy(), ages, 1.0, 0.0, 0, 0.0, 0.0)
    for profile in config.profiles.values():
        for each in profile.models.values():
            if each.trained or each.inspected_signals:
                block = Block(1e9 * ages, dict.fromkeys(each.signals, ages))
                each.build(profile.timebase).update(block)
    if config.groups:
        unit = Unit(GammaWear(shape=1, scale=1, limit=2), part_cost=1)
        Group([unit], GroupTerms(setup_cost=1)).judge(interval=1, threshold=1, lives=1)
