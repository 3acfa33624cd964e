"""Maintenance policies, which turn a `Life` and costs into a plan."""

from typing import Annotated

from pydantic import Field

from twin.policies.base import Plan
from twin.policies.groups.planning import GroupPlan, GroupTerms, Unit, plan_group
from twin.policies.lines import LinePlan, plan_line
from twin.policies.repair import MinimalRepair, minimal_repair
from twin.policies.replacement import AgeReplacement, age_replacement
from twin.policies.spares import SparesPlan, SparesTerms, plan_spares
from twin.policies.unused_life import LostLife, lost_life
from twin.policies.warranty import WarrantyPlan, WarrantyTerms, plan_warranty

__all__ = [
    "GroupPlan",
    "GroupTerms",
    "LinePlan",
    "Plan",
    "SparesPlan",
    "SparesTerms",
    "Unit",
    "WarrantyPlan",
    "WarrantyTerms",
    "age_replacement",
    "lost_life",
    "minimal_repair",
    "plan_group",
    "plan_line",
    "plan_spares",
    "plan_warranty",
]

AnyPolicy = Annotated[AgeReplacement | MinimalRepair | LostLife, Field(discriminator="kind")]
"""Every policy that a profile can name."""
