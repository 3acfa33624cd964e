"""Choosing when to order a spare, and at what damage to replace the part."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError
from twin.common.settings import NonNegative, Number, Positive, Settings
from twin.life import Life, series
from twin.life.base import outlook_at, whole_outlook
from twin.life.processes import Shocks, at_random
from twin.life.renewal import renewals
from twin.life.systems import scaled
from twin.policies.age_checks import warn_unless_new
from twin.policies.golden_section import least_between

Share = Annotated[Number, Field(gt=0, le=10)]
_GRID, _DRAWS = 2048, 400
_MANY = 100  # A period that holds this many renewals is treated as the long run.


class Spares(Settings):
    """The settings for spares that a profile and `SparesTerms` share."""

    lead_time: NonNegative
    """The time from the order to the arrival."""
    shelf_cost: Positive
    """The cost of a spare waiting on the shelf, for each unit of time."""
    downtime_cost: Positive
    """The cost of a machine waiting for the spare or the work, for each unit of time."""
    work_time: NonNegative = 0.0
    """The mean time that a replacement takes."""
    fixed_cost: NonNegative = 0.0
    """The fixed cost of each replacement."""
    damage_cost: NonNegative = 0.0
    """A further cost of each replacement, which is multiplied by the damage threshold."""
    threshold: tuple[Share, Share] | None = None
    """The lowest and the highest share of its full life that a part may use."""

    @model_validator(mode="after")
    def _check_threshold(self) -> Self:
        if self.threshold and self.threshold[0] > self.threshold[1]:
            raise ValueError("threshold should be [least, most]")
        return self

    def arrival(self, need: Life) -> float:
        """Return the time of arrival that minimises the cost of shelf time and downtime.

        Parameters
        ----------
        need
            The distribution of the time from now until the spare is needed.

        Examples
        --------
        >>> from twin.life import Lognormal
        >>> terms = SparesTerms(lead_time=22, shelf_cost=6, downtime_cost=6)
        >>> round(terms.arrival(Lognormal(median=3000, sigma=0.18)))
        3000
        """
        return float(need.quantile(self.shelf_cost / (self.shelf_cost + self.downtime_cost)))


class SparesTerms(Spares):
    """The lead time, costs and bounds for `plan_spares`.

    All times are in the life's unit, and all costs are in one currency.

    Parameters
    ----------
    lead_time
        The time from the order to the arrival.
    shelf_cost
        The cost of a spare waiting on the shelf, for each unit of time.
    downtime_cost
        The cost of a machine waiting for the spare or the work, for each unit of time.
    work_time
        The mean time that a replacement takes.
    fixed_cost
        The fixed cost of each replacement.
    damage_cost
        A further cost of each replacement, which is multiplied by the damage threshold.
    threshold
        The lowest and the highest share of its full life that a part may use. By default it uses
        its whole life.
    objective
        "availability-per-cost" maximises that ratio, and "cost-rate" minimises the cost rate.
    latest_order
        The greatest age at which it is safe to order.
    inspection_interval
        The time between inspections, with at most one shock in each. By default shocks are seen at
        once.
    period
        The period of service over which availability is averaged. By default it is the long run.
    inflation
        The growth of costs during `period`, as a share for each unit of time.

    Examples
    --------
    >>> SparesTerms(lead_time=48, shelf_cost=0.05, downtime_cost=20, threshold=(0.3, 0.6)).objective
    'availability-per-cost'
    """

    objective: Literal["availability-per-cost", "cost-rate"] = "availability-per-cost"
    """What to optimise: availability-per-cost or cost-rate."""
    latest_order: NonNegative | None = None
    """The greatest age at which it is safe to order."""
    inspection_interval: Positive | None = None
    """The time between inspections, with at most one shock. Without it, shocks show at once."""
    period: Positive | None = None
    """The period of service over which availability is averaged. By default it is the long run."""
    inflation: Annotated[Number, Field(ge=0)] = 0.0
    """The growth of costs during the period, as a share for each unit of time."""

    @model_validator(mode="after")
    def _check_inflation(self) -> Self:
        if self.inflation and not self.period:
            raise ValueError("inflation needs a period")
        if (self.period or 0) * math.log1p(self.inflation) > 50:
            raise ValueError("that inflation is beyond belief; it is for each unit of time")
        return self


@dataclass(frozen=True)
class SparesPlan:
    """The result of `plan_spares`. Times are in the life's unit.

    Attributes
    ----------
    threshold
        The share of its full life at which the part is replaced.
    shock_limit
        The size of shock above which the part is replaced, or None if there are no shocks.
    order_age
        The age of the part at which to order the spare.
    availability
        The share of the time that the machine works.
    cost_rate
        The expected cost for each unit of time.
    availability_per_cost
        The availability divided by the cost rate.
    shelf_time
        The expected time that the spare waits, for each renewal.
    downtime
        The expected time that the machine stands still, for each renewal.
    notes
        Sentences that say which results are at a bound.

    Examples
    --------
    >>> from twin.life import Lognormal
    >>> terms = SparesTerms(lead_time=22, shelf_cost=6, downtime_cost=6)
    >>> plan = plan_spares(Lognormal(median=3000, sigma=0.18), terms)
    >>> plan.threshold, round(plan.availability, 2)
    (1.0, 0.94)
    """

    threshold: float
    shock_limit: float | None
    order_age: float
    availability: float
    cost_rate: float
    availability_per_cost: float
    shelf_time: float
    downtime: float
    notes: tuple[str, ...] = ()


def plan_spares(life: Life, terms: SparesTerms, shocks: Shocks | None = None) -> SparesPlan:
    """Find the best damage threshold for a part, and the best age at which to order its spare.

    Parameters
    ----------
    life
        The whole life of a new part, in any unit of time.
    terms
        The lead time, the costs and the bounds, in the same unit of time.
    shocks
        Any shocks that also make a replacement due. Their `limit` is the highest that is safe. The
        plan keeps it, because nothing in the model penalises a high limit.

    Examples
    --------
    >>> from twin.life import Lognormal
    >>> terms = SparesTerms(lead_time=22, shelf_cost=6, downtime_cost=6)
    >>> round(plan_spares(Lognormal(median=3000, sigma=0.18), terms).order_age)
    2978

    References
    ----------
    docs/planning.md gives the formulas under "Spares", and docs/methods.md the studies behind them.
    """
    warn_unless_new(life, "plan_spares")
    if life.mean == math.inf:
        raise ImpossibleError("nothing wears the part, so it has no damage threshold to choose")

    def best_at(threshold: float) -> SparesPlan:
        return RenewalCycle(life, terms, shocks, threshold).best()

    low, high = terms.threshold or (1.0, 1.0)
    plan = best_at(least_between(lambda each: _loss(best_at(each), terms), low, high))
    notes = []
    if shocks:
        notes.append("The shock limit is at its bound: nothing here penalises a higher one.")
    if low < high and plan.threshold in (low, high):
        notes.append(
            f"The threshold is at its {'upper' if plan.threshold == high else 'lower'} bound."
        )
    if plan.order_age == 0:
        notes.append("The lead time is so long that the order goes out with the new part.")
    elif plan.order_age == terms.latest_order:
        notes.append("The order is as late as it may be.")
    return replace(plan, notes=tuple(notes))


class RenewalCycle:
    """The cycle from one new part to the next. A part is due at `threshold` or at a fatal shock."""

    def __init__(
        self, life: Life, terms: SparesTerms, shocks: Shocks | None, threshold: float
    ) -> None:
        self._terms, self._shocks, self._threshold = terms, shocks, threshold
        rate, interval = shocks.fatal_rate if shocks else 0.0, terms.inspection_interval
        if shocks and interval:
            chance = -math.expm1(-shocks.rate * interval) * rate / shocks.rate
            rate = -math.log1p(-min(chance, 1 - 1e-16)) / interval
        self.need = series(scaled(life, threshold), at_random(rate))

    def best(self) -> SparesPlan:
        """Return the plan with the best age at which to order, for this threshold."""
        terms = self._terms
        latest = math.inf if terms.latest_order is None else terms.latest_order
        if terms.objective == "availability-per-cost" and not terms.period:
            return self.ordering_at(
                min(max(terms.arrival(self.need) - terms.lead_time, 0.0), latest)
            )
        last = min(float(self.need.quantile(1 - 1e-6)), latest)
        plan = self.ordering_at(least_between(lambda x: _loss(self.ordering_at(x), terms), 0, last))
        if plan.order_age == last < latest:
            raise ImpossibleError("downtime costs less than running does, so no order ever pays")
        return plan

    def ordering_at(self, age: float) -> SparesPlan:
        """Return the plan in which the spare is ordered when the part has this age."""
        terms, arrival, uptime = self._terms, age + self._terms.lead_time, float(self.need.mean)
        knots = np.minimum(whole_outlook(self.need).time, arrival)
        served = float(outlook_at(self.need, knots).service_time[-1])
        shelf_time, downtime = max(uptime - served, 0), max(arrival - served, 0) + terms.work_time
        cost = terms.shelf_cost * shelf_time + terms.downtime_cost * downtime
        cost += terms.fixed_cost + terms.damage_cost * self._threshold
        availability, rate = uptime / (uptime + downtime), cost / (uptime + downtime)
        if terms.period and terms.period < _MANY * (uptime + downtime):
            availability = self._availability_over(terms.period, arrival)
        if terms.period and terms.inflation:
            growth = terms.period * math.log1p(terms.inflation)
            rate *= math.expm1(growth) / growth
        limit = self._shocks.limit if self._shocks else None
        figures = availability, rate, availability / rate, shelf_time, downtime
        return SparesPlan(self._threshold, limit, age, *figures)

    def _availability_over(self, period: float, arrival: float) -> float:
        """Return the mean availability over a finite period, from the renewal equation.

        Each new part adds the service that it is expected to give in the rest of the period.
        """
        step, shares = period / _GRID, (np.arange(_DRAWS) + 0.5) / _DRAWS
        waits = _on_grid(np.maximum(self.need.quantile(shares), arrival) / step)
        works = _on_grid(-self._terms.work_time * np.log(shares) / step)
        starts = renewals(np.convolve(waits, works)[: _GRID + 1])
        service = outlook_at(self.need, np.linspace(0, period, _GRID + 1)).service_time
        return float(starts @ service[::-1] / period)


def _on_grid(steps: Floats) -> Floats:
    """Equally likely lengths, each shared between its two nearest points so as to keep the mean."""
    below, share = np.divmod(np.minimum(steps, _GRID + 1), 1)
    places, masses = np.r_[below, below + 1].astype(int), np.r_[1 - share, share] / len(steps)
    return np.bincount(places, masses, _GRID + 1)[: _GRID + 1].astype(np.float64)


def _loss(plan: SparesPlan, terms: SparesTerms) -> float:
    return plan.cost_rate if terms.objective == "cost-rate" else -plan.availability_per_cost
