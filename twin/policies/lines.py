"""Planning for a line of stages in series, each of which has machines in parallel."""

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
"""Either a machine's age at failure, or a pair of its age now and its remaining life."""


@dataclass(frozen=True)
class StagePlan:
    """One stage's fitted Weibull life, its best age of replacement, and the cost rate there."""

    life: Weibull
    age: float
    """The age at which to replace the stage's machines, or inf for never."""
    cost_rate: float

    def hazard(self, age: float) -> float:
        """Return the failure rate at `age`, or NaN if the age is infinite."""
        if age == math.inf:
            return math.nan
        return float(self.life.shape * self.life.cumulative_hazard(age) / age)


@dataclass(frozen=True)
class LinePlan:
    """The result of `plan_line`: a life and an age of replacement for each stage.

    Attributes
    ----------
    stages
        The plan of each stage by name, with the earliest age of replacement first. Each has a
        Weibull `life`, the `age` at which to replace (inf for never) and a `cost_rate` for each
        unit of time.
    pooled
        The plan from a single fit to all of the machines, for comparison.

    Examples
    --------
    >>> plan = plan_line({"weld": [212, 293, 394], "cut": [262, 163, 200]}, 10, 50)
    >>> {name: round(stage.age) for name, stage in plan.stages.items()}
    {'cut': 134, 'weld': 184}
    """

    stages: dict[str, StagePlan]
    pooled: StagePlan

    @property
    def first(self) -> str:
        """The name of the stage that has the earliest age of replacement."""
        return next(iter(self.stages))


def plan_line(
    stages: Mapping[str, Sequence[Prediction]], preventive_cost: float, failure_cost: float
) -> LinePlan:
    """Find the best age of replacement for each stage of a line, and which stage is due first.

    A Weibull is fitted to the ages at failure of each stage's machines, and `age_replacement` gives
    its best age.

    Parameters
    ----------
    stages
        The machines of each stage, by the stage's name. A machine is either its age at failure, or
        a pair of its age now and the `Life` that remains at that age. Use one unit of time for all.
    preventive_cost
        The cost of a planned replacement of one machine, in any currency.
    failure_cost
        The whole cost of a machine's failure, in the same currency.

    Examples
    --------
    >>> plan_line({"cut": [262, 163, 200], "weld": [212, 293, 394]}, 10, 50).first
    'cut'

    References
    ----------
    Lee and Shin's study of multi-stage lines. docs/methods.md lists where this package departs from
    it.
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
    """Fit a Weibull to the ages at failure of some machines, and find its best age to replace.

    A forecast counts as 25 of its quantiles, so a single machine with a forecast is enough.
    """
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
