"""What a policy is, and what it answers."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from twin.common.arrays import Floats, Numbers
from twin.common.settings import NonNegative, Positive, Settings
from twin.life import Life
from twin.life.base import Outlook, outlook_at

SHOWN = 300
"""How many times of a policy's `outlook` are worth drawing."""


@dataclass(frozen=True, slots=True)
class Plan:
    """When to replace a part, or each part of a fleet, and what that will cost."""

    time: Numbers
    """How long from now to replace; inf for never."""
    cost_rate: Numbers
    """The expected cost per unit of service time, if the plan is followed."""


class Stoppage(Settings):
    """A cost by its parts: hours * (production_rate * product_loss + labour_rate) + fixed."""

    hours: NonNegative
    production_rate: NonNegative = 0.0
    product_loss: NonNegative = 0.0
    labour_rate: NonNegative = 0.0
    fixed: NonNegative = 0.0


def _total(cost: object) -> object:
    if not isinstance(cost, dict):
        return cost
    stop = Stoppage.model_validate(cost)
    return stop.hours * (stop.production_rate * stop.product_loss + stop.labour_rate) + stop.fixed


Cost = Annotated[Positive, BeforeValidator(_total)]
FreeCost = Annotated[NonNegative, BeforeValidator(_total)]


class Policy(Settings):
    preventive_cost: Cost
    """Of a planned replacement."""
    notice: NonNegative = 0.0
    """How long before the work the crew needs to hear of it."""

    @property
    @abstractmethod
    def unplanned_cost(self) -> float:
        """Of a failure and the new part that follows it, together."""

    @property
    def prevents(self) -> bool:
        """False if these costs never make it worth replacing a part that still works."""
        return self.unplanned_cost > self.preventive_cost

    @property
    def repairs(self) -> bool:
        """Whether a part that fails is repaired, and stays in service."""
        return False

    @property
    def costs(self) -> dict[str, float]:
        """The settings that are sums of money."""
        return {name: value for name, value in self if name.endswith("_cost")}

    def latest(self, life: Life) -> float:
        """The last time that `plan` considers."""
        return math.inf

    def outlook(self, life: Life) -> Outlook:
        """For drawing `cost`. Its last time is the latest, or stands for never."""
        shown, end = np.asarray(life.quantile([0.95, 1 - 1e-9]))
        if self.latest(life) < math.inf:
            return outlook_at(life, np.linspace(0, self.latest(life), SHOWN))
        times = shown * np.linspace(0, 1, SHOWN) ** 1.5
        return outlook_at(life, np.append(times, np.geomspace(shown, end, 40)[1:]))

    @abstractmethod
    def cost(self, outlook: Outlook, age: float) -> Floats:
        """What `plan` minimises, at each time of the `outlook`. It must be linear in `costs`."""

    @abstractmethod
    def plan(self, life: Life, age: float) -> Plan: ...
