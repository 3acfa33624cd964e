"""Minimal repair until replacement, on a rolling horizon."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, Numbers, numbers, positive
from twin.life import Life
from twin.life.base import Outlook, outlook_at, whole_outlook
from twin.policies.age_checks import warn_unless_remaining_at
from twin.policies.base import Cost, FreeCost, Plan, Policy
from twin.policies.search import cheapest

_NEAR = 0.95  # a chance of failure
_BEYOND = 2.0 ** np.arange(0.5, 30, 0.5)


def minimal_repair(
    life: Life,
    preventive_cost: ArrayLike,
    failure_cost: ArrayLike,
    repair_cost: ArrayLike = 0.0,
    age: ArrayLike = 0.0,
) -> Plan:
    """When to replace a part whose failures are repaired, leaving it as worn as it was.

    `life` is the life remaining at `age`. Each failure costs `failure_cost` and `repair_cost`.

    >>> from twin.life import Weibull
    >>> plan = minimal_repair(Weibull(shape=2.5, scale=40.0), 150, 250, repair_cost=20, age=60)
    >>> round(plan.time, 2), round(plan.cost_rate, 3)
    (10.48, 2.263)
    """
    plan = _plan(life, preventive_cost, failure_cost, repair_cost, age)
    warn_unless_remaining_at(life, age, "minimal_repair(life.after(age), ..., age=age)")
    return plan


def _plan(
    life: Life,
    preventive_cost: ArrayLike,
    failure_cost: ArrayLike,
    repair_cost: ArrayLike,
    age: ArrayLike,
) -> Plan:
    planned = positive("preventive_cost", preventive_cost)
    served = positive("age", age, or_zero=True)
    repair = positive("repair_cost", repair_cost, or_zero=True)
    each = positive("failure_cost", failure_cost) + repair
    cost_rate = partial(_cost_rate, planned=planned, each=each, age=served)
    fleet = np.broadcast(planned, each, served).shape
    # A part that is repaired can go on long after it is sure to have failed once. Each farther
    # range is searched only if the last had no optimum: a lognormal's tail makes "never" look free.
    whole, reached, *_ = whole_outlook(life)
    near = whole[: np.max(np.sum(reached < _NEAR, axis=0), initial=3)]
    time = least = np.array(np.inf)
    for times in near, whole, np.concatenate([whole, np.multiply.outer(_BEYOND, whole[-1])]):
        if (unfound := time == np.inf).any():
            found = cheapest(life, cost_rate, fleet, outlook_at(life, times), intervals=192)
            time, least = np.where(unfound, found[0], time), np.where(unfound, found[1], least)
    return Plan(numbers(time), numbers(least))


def _cost_rate(outlook: Outlook, planned: Numbers, each: Numbers, age: Numbers) -> Floats:
    failures = np.minimum(outlook.cumulative_hazard, 1e200)
    with np.errstate(divide="ignore", over="ignore"):
        return (planned + each * failures) / (age + outlook.time)


class MinimalRepair(Policy):
    kind: Literal["minimal-repair"] = "minimal-repair"
    failure_cost: Cost
    """Of each failure, besides its repair."""
    repair_cost: FreeCost = 0.0
    """Of a repair that leaves the part as worn as it was."""

    @property
    def unplanned_cost(self) -> float:
        return self.preventive_cost + self.failure_cost + self.repair_cost

    @property
    def repairs(self) -> bool:
        return True

    def cost(self, outlook: Outlook, age: float) -> Floats:
        return _cost_rate(outlook, self.preventive_cost, self.failure_cost + self.repair_cost, age)

    def plan(self, life: Life, age: float) -> Plan:
        return _plan(life, self.preventive_cost, self.failure_cost, self.repair_cost, age)
