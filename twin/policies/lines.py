"""A line of stages in series, each with machines in parallel: which stage to serve first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError
from twin.life import Life, Weibull, fit_weibull
from twin.policies.age_checks import warn_unless_remaining_at
from twin.policies.replacement import age_replacement

_LEVELS = (np.arange(25) + 0.5) / 25

Prediction = float | tuple[float, Life]
"""A machine's age at failure; or its age now, and its remaining life."""


@dataclass(frozen=True)
class StagePlan:
    life: Weibull
    age: float
    """At which to replace its machines; inf for never."""
    cost_rate: float

    def hazard(self, age: float) -> float:
        if age == math.inf:
            return math.nan
        return float(self.life.shape * self.life.cumulative_hazard(age) / age)


@dataclass(frozen=True)
class LinePlan:
    """What `plan_line` finds: a life and an age of replacement for each stage."""

    stages: dict[str, StagePlan]
    """In the order in which to serve them."""
    pooled: StagePlan
    """What one fit to all of the machines would say."""

    @property
    def first(self) -> str:
        return next(iter(self.stages))


def plan_line(
    stages: Mapping[str, Sequence[Prediction]], preventive_cost: float, failure_cost: float
) -> LinePlan:
    """Each stage gets the Weibull of its machines' failure times, and that Weibull's best age.

    >>> plan_line({"cut": [262, 163, 200], "weld": [212, 293, 394]}, 10, 50).first
    'cut'
    """
    plans = {}
    for name, machines in stages.items():
        try:
            plans[name] = plan_stage(machines, preventive_cost, failure_cost)
        except ValueError as error:
            raise ImpossibleError(f"the stage {name}: {error}") from None
    everyone = [each for machines in stages.values() for each in machines]
    for machine in everyone:
        if isinstance(machine, tuple):
            warn_unless_remaining_at(machine[1], machine[0], "(age, life.after(age))")
    ordered = dict(sorted(plans.items(), key=lambda item: item[1].age))
    return LinePlan(ordered, plan_stage(everyone, preventive_cost, failure_cost))


def plan_stage(
    machines: Sequence[Prediction], preventive_cost: float, failure_cost: float
) -> StagePlan:
    """A forecast counts with its whole spread, so even one machine makes a stage."""
    if not machines:
        raise ImpossibleError("it has no machines")
    life = fit_weibull(np.concatenate([*map(_failure_times, machines)]))
    plan = age_replacement(life, preventive_cost, failure_cost)
    return StagePlan(life, float(plan.time), float(plan.cost_rate))


def _failure_times(machine: Prediction) -> Floats:
    if isinstance(machine, tuple):
        age, life = machine
        return age + np.asarray(life.quantile(_LEVELS))
    return np.full(len(_LEVELS), machine, np.float64)
