"""How often to inspect a group, and who to renew together."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from twin.common.formatting import figure
from twin.common.settings import NonNegative, Settings
from twin.common.strict_json import finite_or_none
from twin.life import GammaWear, Shocks
from twin.life.stated import StatedLife
from twin.policies import GroupTerms, Unit, plan_group
from twin.policies.groups.planning import GroupOutcome
from twin.studies.problems.base import Answer, Problem, table_of
from twin.studies.sheets.sheet import Axis, Chart, Sheet, line


class Members(Settings):
    """Some members of a group that are all alike."""

    life: StatedLife | None = None
    """The life of each member, such as gamma:shape=0.08,scale=0.17,limit=15."""
    count: Annotated[int, Field(ge=1, le=100)] = 1
    """How many such members there are."""
    part_cost: NonNegative = 0.0
    """The cost of each one's new part."""
    shocks: Shocks | None = None
    """The shocks to each, such as rate=0.01,mean=20,deviation=4,limit=34,spacing=0.3."""

    def units(self) -> list[Unit]:
        """One unit for each member, as `plan_group` takes them."""
        if self.life is None:
            return []
        wear = self.life if isinstance(self.life, GammaWear) else self.life.life()
        return [Unit(wear, self.part_cost, self.shocks)] * self.count


class GroupProblem(Problem, GroupTerms, Members):
    """How often to inspect a group, and the wear above which to renew on another's visit."""

    others: list[Members] = Field(default_factory=list)
    """Unlike members, each with its own life, count, part_cost and shocks. In a file only."""
    lives: Annotated[int, Field(ge=100, le=1_000_000)] = 10_000
    """How many lives to simulate."""
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check_lives(self) -> Self:
        if not (self.life or self.others) or not all(each.life for each in self.others):
            raise ValueError("the members need a life, like gamma:shape=0.08,scale=0.17,limit=15")
        return self

    def solve(self) -> Answer:
        """Simulate the group, and search for its best interval and threshold."""
        units = [unit for each in (self, *self.others) for unit in each.units()]
        plan = plan_group(units, self, lives=self.lives, seed=self.seed)
        best = plan.best
        policies = {"best": best, "unshared": plan.unshared, "corrective": plan.corrective}
        rows = {name: _plain(each) for name, each in policies.items()}
        saving = (
            1 - best.cost_rate / plan.corrective.cost_rate if plan.corrective.cost_rate else 0.0
        )
        summary = f"Inspect every {figure(best.interval)}, and renew only what has failed."
        if rows["best"]["threshold"] is not None:
            summary = (
                f"Inspect every {figure(best.interval)}. When one has failed, also renew those "
                f"above {best.threshold:.0%} of their limit, which saves {saving:.1%}."
            )
        charts = _charts(best, plan.tried)
        sheet = Sheet(
            "Group", [summary, *plan.notes], [table_of("Policies", "Policy", rows)], charts
        )
        data = rows["best"] | {"saving": saving, "policies": rows, "notes": plan.notes}
        data["inspect_every"] = data["interval"]  # as a group's decision calls it
        return Answer(sheet, data, ("interval", "threshold", "cost_rate", "saving"))


def _charts(best: GroupOutcome, tried: Sequence[GroupOutcome]) -> list[Chart]:
    """The cost against the interval and against the threshold, with the other near its best."""
    nearest = min((each.interval for each in tried), key=lambda x: abs(x - best.interval))
    levels = [each.threshold for each in tried]
    # An infinite threshold is at no finite distance, even from itself.
    level = (
        max(levels)
        if math.isinf(best.threshold)
        else min(levels, key=lambda x: abs(x - best.threshold))
    )
    across = [each for each in tried if each.threshold == level]
    up = [each for each in tried if each.interval == nearest and each.threshold <= 1]
    cost = Axis("Cost rate", range=(0, 3 * best.cost_rate))
    hint = "From the wide, short search."
    return [
        Chart(
            "Inspection interval",
            hint,
            Axis("Interval", log=True),
            cost,
            [line("Cost rate", [x.interval for x in across], [x.cost_rate for x in across])],
        ),
        Chart(
            "Threshold",
            hint,
            Axis("Share of the limit", share=True),
            cost,
            [line("Cost rate", [x.threshold for x in up], [x.cost_rate for x in up])],
        ),
    ]


def _plain(outcome: GroupOutcome) -> dict[str, Any]:
    return {name: finite_or_none(value) for name, value in asdict(outcome).items()}
