"""When to replace one part."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from twin.common.formatting import figure
from twin.common.settings import NonNegative
from twin.common.strict_json import finite_or_none
from twin.life.stated import StatedLife
from twin.policies.base import SHOWN, Policy
from twin.policies.repair import MinimalRepair
from twin.policies.replacement import AgeReplacement
from twin.policies.unused_life import LostLife
from twin.studies.problems.base import Answer, Problem, figures_table
from twin.studies.sheets.sheet import Axis, Chart, Sheet, line, points


class _OnePart(Problem, Policy):
    life: StatedLife | None = None
    """The whole life of a NEW part, counted from age 0, such as weibull:shape=2.5,scale=40."""
    remaining_life: StatedLife | None = None
    """In place of --life: the life that is LEFT to this part, counted from --age."""
    age: NonNegative = 0.0
    """How long this part has served. It is taken off --life, but not off --remaining-life."""

    @model_validator(mode="after")
    def _check_life(self) -> Self:
        if bool(self.life) == bool(self.remaining_life):
            raise ValueError(
                "needs either a life or a remaining_life, like weibull:shape=2,scale=40"
            )
        return self

    def solve(self) -> Answer:
        """Find the time of replacement with the least cost rate."""
        stated = self.life or self.remaining_life
        assert stated
        life = stated.life().after(self.age) if self.life else stated.life()
        plan = self.plan(life, self.age)
        time, rate = float(plan.time), float(plan.cost_rate)
        data = {
            "replace_in": finite_or_none(time),
            "replace_at_age": finite_or_none(self.age + time),
            "cost_rate": rate,
            "failure_probability": float(life.failure_probability(min(time, 1e300))),
            "mean_remaining_life": float(life.mean),
        }
        reason = (
            f"Replace in {figure(time)}, at an age of {figure(self.age + time)}."
            if time
            else "Replace now."
        )
        if time == math.inf:
            cause = "the risk does not rise enough" if self.prevents else "a failure costs no more"
            reason = f"Never replace a part that works: {cause}."
        outlook = self.outlook(life)
        costs = self.cost(outlook, self.age)
        rows = (np.arange(len(costs)) < SHOWN) | (outlook.time < 1.3 * time)
        chart = Chart(
            "Cost against the time of replacement",
            "",
            Axis("Replace in"),
            Axis("Cost rate", range=(0, 3 * rate)),
            [line("Cost rate", outlook.time[rows], costs[rows]), points("Optimum", time, rate)],
        )
        notes = [self._which_life()] if self.age else []
        sheet = Sheet("When to replace", [reason, *notes], [figures_table("Plan", data)], [chart])
        return Answer(sheet, data | {"reason": reason, "notes": notes}, ("replace_in", "cost_rate"))

    def _which_life(self) -> str:
        """Say how the life was understood. The two readings give very different plans."""
        age = figure(self.age)
        if self.life:
            return (
                f"--life was taken as a new part's whole life, of which this part has survived "
                f"{age}. If it is the life that is left now, give it as --remaining-life."
            )
        return (
            f"--remaining-life was taken as the life that is left now, at an age of {age}. "
            "If it is a new part's whole life, give it as --life."
        )


class ReplacementProblem(_OnePart, AgeReplacement):
    """When to replace a part, so that its cost for each unit of service is least."""


class RepairProblem(_OnePart, MinimalRepair):
    """When to replace a part whose failures are repaired."""


class LostLifeProblem(_OnePart, LostLife):
    """When to replace a tool, weighing a failure against the life thrown away."""
