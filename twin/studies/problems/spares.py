"""When to order a spare."""

from dataclasses import asdict

import numpy as np

from twin.common.formatting import figure
from twin.life import Shocks
from twin.life.stated import StatedLife
from twin.policies import SparesTerms, plan_spares
from twin.policies.spares import RenewalCycle
from twin.studies.problems.base import Answer, Problem, figures_table
from twin.studies.sheets.sheet import Axis, Chart, Sheet, line, points


class SparesProblem(Problem, SparesTerms):
    """When to order a spare, and at what damage to use it."""

    life: StatedLife
    """The full life of a new part, such as lognormal:median=6000,sigma=0.2."""
    shocks: Shocks | None = None
    """Such as rate=0.002,mean=100,deviation=10,limit=125; the limit is the highest that is safe."""

    def solve(self) -> Answer:
        """Find the best age to order at, and the best damage to replace at."""
        life = self.life.life()
        plan = plan_spares(life, self, self.shocks)
        data = asdict(plan)
        notes = data.pop("notes")
        renewal = RenewalCycle(life, self, self.shocks, plan.threshold)
        ages = np.linspace(0, float(renewal.need.quantile(0.99)), 120)
        key = self.objective.replace("-", "_")
        values = [getattr(renewal.ordering_at(age), key) for age in ages]
        name = key.replace("_", " ").capitalize()
        series = [line(name, ages, values), points("Optimum", plan.order_age, data[key])]
        chart = Chart(f"{name}, against the order's age", "", Axis("Age"), Axis(name), series)
        summary = (
            f"Order at an age of {figure(plan.order_age)}, and replace the part "
            f"at {plan.threshold:.0%} of its full life."
        )
        sheet = Sheet("Spares", [summary, *notes], [figures_table("Plan", data)], [chart])
        return Answer(
            sheet, data | {"notes": notes}, ("order_age", "threshold", "availability", "cost_rate")
        )
