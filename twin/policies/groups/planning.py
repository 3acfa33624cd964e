"""Choosing a group's inspection interval and renewal threshold, by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twin.common.arrays import Floats, Integers
from twin.common.errors import ImpossibleError
from twin.common.formatting import figure
from twin.common.settings import NonNegative, Positive, Settings
from twin.life import Life
from twin.life.processes import GammaWear, Shocks
from twin.policies.age_checks import warn_unless_new
from twin.policies.groups import simulation
from twin.policies.groups.simulation import DOWNTIME, INSPECTIONS, PARTS, RENEWALS, VISITS, WEAR

_ENDS = 1009  # This many lifetimes are drawn for a unit that has a life instead of a wear process.
_MOST_DRAWS = 1e8
# These are numbers of inspections in one life: the most that are tried, and the number that stands
# for continuous monitoring.
_FINEST, _WATCHED = 1000, 200


@dataclass(frozen=True)
class Unit:
    """One member of a group, for `plan_group`.

    Parameters
    ----------
    wear
        A `GammaWear` process, or the whole `Life` of a new part. With a life, the age divided by
        the median life takes the place of the wear.
    part_cost
        The price of a new part, in the currency of the `GroupTerms`.
    shocks
        Any shocks that can also make the unit fail.

    Examples
    --------
    >>> breaker = Unit(GammaWear(shape=0.5, scale=0.1, limit=15), part_cost=20)
    >>> round(breaker.life.mean)
    301
    """

    wear: GammaWear | Life
    part_cost: float
    shocks: Shocks | None = None

    @property
    def life(self) -> Life:
        """The life of a new part from wear alone, without the shocks."""
        return self.wear if isinstance(self.wear, Life) else self.wear.life()


class GroupTerms(Settings):
    """The structure of a group and the costs of maintaining it, for `plan_group`.

    All times are in the unit of the members' lives, and all costs are in one currency.

    Parameters
    ----------
    structure
        "series" if all members must work, "parallel" if one is enough, or the number that must
        work.
    setup_cost
        The cost of a visit, however many members it renews.
    shutdown_cost
        The cost of a shutdown for maintenance.
    shutdown_per
        "visit" pays the shutdown once for each visit, and "unit" once for each renewed member.
    inspection_cost
        The cost of inspecting all of the members once. If it is zero and there are no `intervals`,
        the members count as monitored all the time.
    downtime_cost
        The cost for each unit of time from the group's failure to the inspection that finds it.
    intervals
        The shortest and the longest time between inspections. By default it is up to half a life.

    Examples
    --------
    >>> terms = GroupTerms(structure="parallel", setup_cost=30, shutdown_cost=5)
    >>> terms.needed(members=3), terms.visit_cost, terms.unit_cost
    (1, 35.0, 0.0)
    """

    structure: Literal["series", "parallel"] | Annotated[int, Field(ge=1)] = "series"
    """Either series, parallel, or the number of members that must work."""
    setup_cost: NonNegative
    """The cost of a visit, however many members it renews."""
    shutdown_cost: NonNegative = 0.0
    """The cost of a shutdown for maintenance."""
    shutdown_per: Literal["visit", "unit"] = "visit"
    """Whether the shutdown is paid for each visit, or for each unit that is renewed."""
    inspection_cost: NonNegative = 0.0
    """The cost of inspecting all of the members once."""
    downtime_cost: NonNegative = 0.0
    """The cost for each unit of time from the group's failure to the inspection that finds it."""
    intervals: tuple[Positive, Positive] | None = None
    """The shortest and the longest time between inspections. By default it is up to half a life."""

    @model_validator(mode="after")
    def _check_intervals(self) -> Self:
        if self.intervals and self.intervals[0] > self.intervals[1]:
            raise ValueError("intervals should be [shortest, longest]")
        if self.inspection_cost and not (self.downtime_cost or self.intervals):
            raise ValueError("without a downtime_cost no inspection pays; give that, or intervals")
        return self

    def needed(self, members: int) -> int:
        """Return how many members must work for the group to work.

        Parameters
        ----------
        members
            The number of members in the group.
        """
        named = {"series": members, "parallel": 1}
        needed = named[self.structure] if isinstance(self.structure, str) else self.structure
        if needed > members:
            raise ImpossibleError(f"the structure needs {needed} members, and there are {members}")
        return needed

    @property
    def visit_cost(self) -> float:
        """The cost that is paid once for each visit. A renewal saves it by sharing a visit."""
        return self.setup_cost + self.shutdown_cost * (self.shutdown_per == "visit")

    @property
    def unit_cost(self) -> float:
        """The cost that is paid for each renewed member, besides the price of its part."""
        return self.shutdown_cost * (self.shutdown_per == "unit")


@dataclass(frozen=True)
class GroupOutcome:
    """The simulated results of one policy for a group. Rates are for each unit of time."""

    interval: float
    threshold: float
    """A working unit is also renewed above this share of its wear limit. It is inf for never."""
    mean_wear: float
    """The mean wear of the most worn unit at an inspection, as a share of its limit."""
    visit_rate: float
    maintenance_rate: float
    cost_rate: float
    noise: float
    """The standard error of the cost rate, as a share of it."""


@dataclass(frozen=True)
class GroupPlan:
    """The result of `plan_group`: the best policy, and two others to compare it with.

    Each policy has the inspection `interval`, the `threshold` (a share of the wear limit, or inf
    for never), the `mean_wear` of the most worn unit at an inspection, and three rates for each
    unit of time: `visit_rate`, `maintenance_rate` and the total `cost_rate`. Its `noise` is the
    standard error of the cost rate, as a share of it.

    Attributes
    ----------
    best
        The policy with the lowest cost rate.
    unshared
        The same policy, if every renewal paid for its own set-up.
    corrective
        The policy that renews only failed units, with the same inspections.
    tried
        Every policy of the first, wide search.
    notes
        Sentences that say which results are at a bound, or rest on an assumption.

    Examples
    --------
    >>> breaker = Unit(GammaWear(shape=1 / 12, scale=1 / 6, limit=15), part_cost=20)
    >>> plan = plan_group([breaker] * 3, GroupTerms(setup_cost=30), lives=100)
    >>> plan.best.cost_rate < plan.unshared.cost_rate, plan.corrective.threshold
    (True, inf)
    """

    best: GroupOutcome
    unshared: GroupOutcome
    corrective: GroupOutcome
    tried: list[GroupOutcome]
    notes: tuple[str, ...]


def plan_group(
    units: Sequence[Unit], terms: GroupTerms, *, lives: int = 10_000, seed: int = 0
) -> GroupPlan:
    """Find the inspection interval and the renewal threshold that cost a group least.

    Failures are found only at inspections. When one is found, every unit whose wear is above the
    threshold is renewed on the same visit.

    A short simulation searches widely, and a longer one searches around its best result. The
    reported figures come from a third simulation, so that lucky random numbers cannot make the
    chosen policy look better than it is.

    Parameters
    ----------
    units
        The members of the group. Their lives must have the same unit of time.
    terms
        The structure and the costs.
    lives
        The length of the longer simulations, in lives of the member that lasts least. More lives
        give less noise and take longer.
    seed
        The seed of the random numbers. The same seed gives the same plan.

    Examples
    --------
    >>> breaker = Unit(GammaWear(shape=1 / 12, scale=1 / 6, limit=15), part_cost=20)
    >>> terms = GroupTerms(setup_cost=30, inspection_cost=10, downtime_cost=200)
    >>> plan = plan_group([breaker] * 3, terms, lives=300)
    >>> plan.best.cost_rate < plan.corrective.cost_rate
    True

    References
    ----------
    docs/planning.md describes the model under "Groups", and docs/methods.md the studies behind it.
    """
    for unit in units:
        warn_unless_new(unit.life, "plan_group")
    group = GroupSimulator(units, terms, seed)
    shortest, longest = terms.intervals or (group.life / _FINEST, group.life / 2)
    if watched := not (terms.inspection_cost or terms.intervals):
        shortest = longest = group.life / _WATCHED
    step = max(shortest, group.life / _FINEST)
    if step > longest:
        raise ImpossibleError(f"intervals should reach a thousandth of a life, {figure(step)}")
    multiples = np.unique(np.geomspace(1, longest / step, 16).astype(np.int64))
    wide = group.compare(step, multiples, np.r_[np.arange(11) / 10, np.inf], lives / 20)
    rough = min(wide, key=_rank)

    step = rough.interval / 8 if shortest < longest else shortest
    multiples = np.arange(1, 14)
    multiples = multiples[(step * multiples >= max(shortest, rough.interval / 2) * (1 - 1e-9))]
    multiples = multiples[step * multiples <= longest * (1 + 1e-9)]
    near = np.unique(np.maximum(min(rough.threshold, 1.0) + np.arange(-3, 4) / 20, 0).round(2))
    found = min(group.compare(step, multiples, np.r_[near, np.inf], lives), key=_rank)
    best, unshared, corrective = group.judge(found.interval, found.threshold, lives)

    notes = []
    if watched:
        notes.append("Inspections are free, so the members count as watched all the time.")
    if shortest < longest and not 1.1 * shortest < best.interval < longest / 1.1:
        end = "shortest" if best.interval < 1.1 * shortest else "longest"
        notes.append(f"The inspection interval is about the {end} that was allowed.")
    if any(each.shocks for each in units):
        notes.append("Shock limits and spacings stay at their bounds: nothing here penalises them.")
    return GroupPlan(best, unshared, corrective, wide, tuple(notes))


class GroupSimulator:
    """Simulates a group under different inspection intervals and thresholds."""

    def __init__(self, units: Sequence[Unit], terms: GroupTerms, seed: int = 0) -> None:
        if not units or any(each.life.mean == math.inf for each in units):
            raise ImpossibleError("a group needs members, and each of them must wear out")
        self._terms, self._needed = terms, terms.needed(len(units))
        self._rng = np.random.default_rng(seed)
        self._units, self._ends = np.zeros((len(units), 4)), np.ones((len(units), _ENDS))
        medians = [float(each.life.quantile(0.5)) for each in units]
        for at, (unit, median) in enumerate(zip(units, medians, strict=True)):
            if isinstance(unit.wear, Life):
                shape, scale = 0.0, 1 / median
                levels = (self._rng.permutation(_ENDS) + 0.5) / _ENDS
                self._ends[at] = unit.wear.quantile(levels) / median
            else:
                shape, scale = unit.wear.shape, unit.wear.scale / unit.wear.limit
            self._units[at] = (
                shape,
                scale,
                unit.shocks.fatal_rate if unit.shocks else 0,
                unit.part_cost,
            )
        self.life = float(1 / np.max(1 / np.array(medians) + self._units[:, simulation.SHOCK_RATE]))
        """The typical life of the member that lasts least, including its shocks."""

    def compare(
        self, step: float, multiples: Integers, thresholds: Floats, lives: float
    ) -> list[GroupOutcome]:
        """Return the outcome of each threshold at each interval (`multiples` of `step`)."""
        totals = self._run(step, multiples, thresholds, lives)
        return [
            self._outcome(totals[:, at, choice], step * multiple, threshold)
            for at, multiple in enumerate(multiples.tolist())
            for choice, threshold in enumerate(thresholds.tolist())
        ]

    def judge(self, interval: float, threshold: float, lives: float) -> tuple[GroupOutcome, ...]:
        """Return three outcomes: this policy, it without shared set-up, and corrective only."""
        totals = self._run(interval, np.ones(1, np.int64), np.array([threshold, np.inf]), lives)
        return (
            self._outcome(totals[:, 0, 0], interval, threshold),
            self._outcome(totals[:, 0, 0], interval, threshold, shared=False),
            self._outcome(totals[:, 0, 1], interval, math.inf),
        )

    def _run(self, step: float, multiples: Integers, thresholds: Floats, lives: float) -> Floats:
        steps = min(lives * self.life / step, _MOST_DRAWS / len(self._units))
        steps = round(max(steps, 5 * simulation.BATCHES * multiples.max()))
        return simulation.simulate(
            self._units, self._ends, self._needed, step, multiples, thresholds, steps, self._rng
        )

    def _outcome(
        self, batches: Floats, interval: float, threshold: float, shared: bool = True
    ) -> GroupOutcome:
        terms, totals = self._terms, batches.T
        maintenance = totals[PARTS] + terms.visit_cost * totals[VISITS]
        maintenance += terms.unit_cost * totals[RENEWALS]
        if not shared:
            maintenance += terms.setup_cost * (totals[RENEWALS] - totals[VISITS])
        cost = maintenance + terms.inspection_cost * totals[INSPECTIONS]
        cost += terms.downtime_cost * totals[DOWNTIME]
        time = interval * totals[INSPECTIONS]
        visits, upkeep, rate = (
            float(each.sum() / time.sum()) for each in (totals[VISITS], maintenance, cost)
        )
        error = np.std(cost / time, ddof=1) / math.sqrt(len(time))
        noise = float(error / np.mean(cost / time)) if error else 0.0
        wear = float(totals[WEAR].sum() / totals[INSPECTIONS].sum())
        return GroupOutcome(interval, threshold, wear, visits, upkeep, rate, noise)


def _rank(outcome: GroupOutcome) -> tuple[float, float]:
    """Sort by cost. Of equal costs, prefer the highest threshold, which wastes the least life."""
    return outcome.cost_rate, -outcome.threshold
