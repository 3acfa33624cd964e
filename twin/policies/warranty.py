"""Choosing the warranty and the price that give a manufacturer the most profit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from twin.common.arrays import Floats, Numbers
from twin.common.errors import ImpossibleError
from twin.common.formatting import figure
from twin.common.settings import NonNegative, Number, Positive, Settings
from twin.life import Life
from twin.life.base import outlook_at
from twin.life.renewal import renewal_function
from twin.policies.age_checks import warn_unless_new

Kind: TypeAlias = Literal["service", "minimal-repair", "replacement"]
KINDS: tuple[Kind, ...] = ("service", "minimal-repair", "replacement")
Fraction = Annotated[Number, Field(ge=0, le=1)]

_MOST_LENGTHS, _MOST_CHOICES = 200_000, 30_000_000


class Diffusion(Settings):
    """The Bass model of how sales spread over a market's life. Rates are for each unit of time."""

    innovation: Positive
    imitation: NonNegative
    length: Positive
    discount: NonNegative = 0.0

    def present_share(self) -> float:
        """Return the share of the market that buys, with each sale discounted to the present."""
        pace = self.innovation + self.imitation
        times = np.linspace(0, min(self.length, 60 / pace), 4001)
        fading = np.exp(-pace * times)
        adopted = (1 - fading) / (1 + self.imitation / self.innovation * fading)
        return float(np.diff(adopted) @ np.exp(-self.discount * (times[1:] + times[:-1]) / 2))


class WarrantyTerms(Settings):
    """The costs, the market and the range of lengths for `plan_warranty`.

    All times are in the life's unit, and all costs and prices are in one currency. Give either
    `price` or `price_elasticity`.

    Parameters
    ----------
    production_cost
        The cost of making one unit.
    failure_cost
        The cost of each claim, without its repair or replacement.
    repair_cost
        The cost of a minimal repair.
    service_cost
        The cost of each preventive service.
    rejuvenation
        The share of the time since the last service that a service takes off the age.
    reliability
        The required survival from one service to the next, or over a warranty without services.
    burn_in
        The time that each unit is run before it is sold.
    burn_in_cost
        The fixed cost of the burn-in of one unit.
    burn_in_rate
        The cost of the burn-in for each unit of time.
    price
        The price in a competitive market. Without it, the price is chosen as a monopolist would.
    margin_share
        The largest share of a competitive price's margin that the warranty may cost.
    price_elasticity
        A monopolist's demand is proportional to price ** -price_elasticity. It must be above 1.
    warranty_elasticity
        Demand is proportional to (length + warranty_offset) ** warranty_elasticity.
    warranty_offset
        A time that is added to the length, so that a unit sells even without a warranty.
    demand
        The units sold in the whole market, when the price and length + warranty_offset are both 1.
    diffusion
        A dict of the Bass model's `innovation`, `imitation`, `length` and `discount`. It only
        scales the profit.
    length_step
        Lengths are multiples of this time. By default it is about a thousandth of the life.
    service_step
        Service intervals are multiples of this time. By default it is about a fiftieth of the life.
    longest
        The longest warranty to consider. By default it is three median lives.

    Examples
    --------
    >>> terms = WarrantyTerms(
    ...     production_cost=700, failure_cost=1500, service_cost=10,
    ...     price_elasticity=2, warranty_elasticity=0.1,
    ... )
    >>> terms.warranty_cost(claims=0.1, services=5), terms.best_price(cost=900)
    (200.0, 1800.0)
    """

    production_cost: Positive
    """The cost of making one unit."""
    failure_cost: NonNegative
    """The cost of each claim, without its repair or replacement."""
    repair_cost: NonNegative = 0.0
    """The cost of a minimal repair."""
    service_cost: NonNegative = 0.0
    """The cost of each preventive service."""
    rejuvenation: Fraction = 0.5
    """The share of the time since the last service that a service takes off the age."""
    reliability: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The required survival from one service to the next, or over a warranty without services."""
    burn_in: NonNegative = 0.0
    """The time that each unit is run before it is sold."""
    burn_in_cost: NonNegative = 0.0
    """The fixed cost of the burn-in of one unit."""
    burn_in_rate: NonNegative = 0.0
    """The cost of the burn-in for each unit of time."""
    price: Positive | None = None
    """The price in a competitive market. Without it, the price is chosen as a monopolist would."""
    margin_share: Fraction = 1.0
    """The largest share of a competitive price's margin that the warranty may cost."""
    price_elasticity: Number | None = None
    """The price elasticity of a monopolist's demand. It must be above 1."""
    warranty_elasticity: Annotated[Number, Field(gt=0, le=5)]
    """Demand is proportional to the warranty's length to this power."""
    warranty_offset: NonNegative = 1.0
    """A time that is added to the length, so that a unit sells even without a warranty."""
    demand: Positive = 1.0
    """The units sold in the whole market, when the price and the length plus offset are both 1."""
    diffusion: Diffusion | None = None
    """The Bass model's innovation, imitation, length and discount. It only scales the profit."""
    length_step: Positive | None = None
    """Lengths are multiples of this. By default it is about a thousandth of the life."""
    service_step: Positive | None = None
    """Service intervals are multiples of this. By default it is about a fiftieth of the life."""
    longest: Positive | None = None
    """The longest warranty to consider. By default it is three median lives."""

    @model_validator(mode="after")
    def _check_market(self) -> Self:
        if (self.price is None) == (self.price_elasticity is None):
            raise ValueError("needs a price in a competitive market, or else a price_elasticity")
        if self.price_elasticity is not None and self.price_elasticity <= 1:
            raise ValueError("at a price_elasticity of 1 or less, a higher price always earns more")
        return self

    def warranty_cost(self, claims: Numbers, services: Numbers) -> Numbers:
        """Return the cost of one unit's warranty, if its failures get minimal repair.

        Parameters
        ----------
        claims
            The expected number of claims during the warranty.
        services
            The number of preventive services during the warranty.
        """
        return (self.repair_cost + self.failure_cost) * claims + self.service_cost * services

    def best_price(self, cost: Numbers) -> Numbers:
        """Return the price that earns most. In a competitive market this is the given `price`.

        Parameters
        ----------
        cost
            The cost of one unit, including its warranty.
        """
        if self.price_elasticity is None:
            return 0 * cost + (self.price or 0.0)
        return self.price_elasticity / (self.price_elasticity - 1) * cost


@dataclass(frozen=True)
class WarrantyPlan:
    """The result of `plan_warranty`: the warranty of one kind that earns most, and its price.

    Attributes
    ----------
    kind
        "service", "minimal-repair" or "replacement".
    length
        The length of the warranty, in the life's unit.
    service_interval
        The time between preventive services, or None if this kind has none.
    price
        The price of one unit.
    profit
        The expected profit over the whole market.
    claims
        The expected number of claims for each unit.
    unit_cost
        The cost of one unit that is sold, including the burn-in and the units that fail in it.
    warranty_cost
        The expected cost of one unit's warranty.
    at_longest
        True if this is the longest length that was tried, so a longer one may earn more.

    Examples
    --------
    >>> from twin.life import Weibull
    >>> terms = WarrantyTerms(
    ...     production_cost=700, failure_cost=1500, price=1000, warranty_elasticity=0.1
    ... )
    >>> plan = plan_warranty(Weibull(shape=2.75, scale=4800), terms, "minimal-repair")
    >>> plan.length, plan.at_longest
    (790.0, False)
    """

    kind: Kind
    length: float
    service_interval: float | None
    price: float
    profit: float
    claims: float
    unit_cost: float
    warranty_cost: float
    at_longest: bool


class _Offers(NamedTuple):
    """The claims and the cost of a warranty of each length, for one service interval."""

    service_interval: float | None
    claims: Floats
    cost: Floats
    riskiest: Floats
    """The greatest cumulative hazard between two services."""


def plan_warranty(life: Life, terms: WarrantyTerms, kind: Kind = "service") -> WarrantyPlan:
    """Find the warranty length, service interval and price that give the most profit.

    Parameters
    ----------
    life
        The whole life of a new unit, before any burn-in, in any unit of time.
    terms
        The costs and the market, in the same unit of time.
    kind
        With "minimal-repair", a failed unit is repaired and stays as worn as before. "service" adds
        regular preventive services to that. With "replacement", a failed unit is replaced by a new
        one.

    Examples
    --------
    >>> from twin.life import Weibull
    >>> terms = WarrantyTerms(
    ...     production_cost=700, failure_cost=1500, service_cost=10, reliability=0.975,
    ...     price_elasticity=1.3, warranty_elasticity=0.1,
    ... )
    >>> plan_warranty(Weibull(shape=2.75, scale=4800), terms).service_interval
    600.0

    References
    ----------
    docs/studies.md describes the model under "Warranty".
    """
    warn_unless_new(life, "plan_warranty")
    return WarrantySearch(life, terms).best(kind)


class WarrantySearch:
    """Compares all of the warranties that could be offered on one life."""

    def __init__(self, life: Life, terms: WarrantyTerms) -> None:
        self._terms, self._life = terms, _BurntIn(life, terms.burn_in)
        median, sound = float(life.quantile(0.5)), float(life.survival(terms.burn_in))
        if median == math.inf:
            raise ImpossibleError("the part never fails, so a longer warranty is always better")
        if sound < 1e-6:
            raise ImpossibleError("hardly any unit survives the burn-in")
        tested = outlook_at(life, np.linspace(0, terms.burn_in, 65)).service_time[-1]
        made = terms.production_cost + terms.burn_in_cost + terms.burn_in_rate * tested
        self.unit_cost = float(made / sound)
        if terms.price and terms.price <= self.unit_cost:
            raise ImpossibleError(
                f"the price is no more than a unit's cost, {figure(self.unit_cost)}"
            )

        self._market = terms.demand * (terms.diffusion.present_share() if terms.diffusion else 1)
        self._step = terms.length_step or _round_down(median / 1000)
        self._service_step = terms.service_step or _round_down(median / 20)
        longest = terms.longest or 3 * median
        count = longest / self._step
        if not 1 <= count <= _MOST_LENGTHS or count * longest / self._service_step > _MOST_CHOICES:
            raise ImpossibleError(
                "longest should hold from one to some thousands of length_step, "
                "and at most some hundreds of service_step"
            )
        self.lengths: Floats = self._step * np.arange(1, int(count + 1e-9) + 1, dtype=np.float64)

    def best(self, kind: Kind) -> WarrantyPlan:
        """Return the most profitable warranty of this kind, or raise an ImpossibleError."""
        profits, offers = max(
            ((self._profits(each), each) for each in self._offers(kind)),
            key=lambda pair: pair[0].max(),
            default=(np.array([-np.inf]), None),
        )
        if offers is None or profits.max() <= 0:
            within = " within the margin" if self._terms.price else ""
            raise ImpossibleError(f"no {kind} warranty meets the required reliability{within}")
        at = int(profits.argmax())
        length, cost = float(self.lengths[at]), float(offers.cost[at])
        price = float(self._terms.best_price(self.unit_cost + cost))
        figures = price, float(profits[at]), float(offers.claims[at]), self.unit_cost, cost
        return WarrantyPlan(kind, length, offers.service_interval, *figures, at == len(profits) - 1)

    def profits(self, kind: Kind) -> Floats:
        """Return the best profit at each of the `lengths`, or -inf where no warranty is allowed."""
        none = np.full(len(self.lengths), -np.inf)
        return np.max([none, *map(self._profits, self._offers(kind))], axis=0)

    def _offers(self, kind: Kind) -> Iterator[_Offers]:
        terms, hazards = self._terms, self._life._cumulative_hazard(self.lengths)
        if kind == "minimal-repair":
            yield _Offers(None, hazards, np.asarray(terms.warranty_cost(hazards, 0)), hazards)
        elif kind == "replacement":
            claims = renewal_function(self._life, self._step, len(self.lengths) + 1)[1:]
            yield _Offers(None, claims, (self.unit_cost + terms.failure_cost) * claims, hazards)
        else:
            intervals = np.arange(self._service_step, self.lengths[-1], self._service_step)
            yield from map(self.serviced_every, intervals.tolist())

    def serviced_every(self, interval: float) -> _Offers:
        """Return the claims and the cost at each length, with a service after every `interval`."""
        hazard = self._life._cumulative_hazard
        services = np.floor(self.lengths / interval + 1e-9).astype(int)
        ages = (1 - self._terms.rejuvenation) * interval * np.arange(services[-1] + 1)
        whole = np.r_[0, hazard(ages[:-1] + interval) - hazard(ages[:-1])]
        since = np.maximum(self.lengths - services * interval, 0)
        last = hazard(ages[services] + since) - hazard(ages)[services]
        claims = np.cumsum(whole)[services] + last
        riskiest = np.maximum(np.maximum.accumulate(whole)[services], last)
        cost = np.asarray(self._terms.warranty_cost(claims, services.astype(np.float64)))
        return _Offers(interval, claims, cost, np.where(self.lengths > interval, riskiest, np.inf))

    def _profits(self, offers: _Offers) -> Floats:
        terms, cost = self._terms, self.unit_cost + offers.cost
        price = terms.best_price(cost)
        sold = self._market * (self.lengths + terms.warranty_offset) ** terms.warranty_elasticity
        allowed = (offers.riskiest < np.inf) & (np.exp(-offers.riskiest) >= terms.reliability)
        if terms.price:
            allowed &= offers.cost <= terms.margin_share * (terms.price - self.unit_cost)
        return np.where(
            allowed, sold * price ** -(terms.price_elasticity or 0) * (price - cost), -np.inf
        )


class _BurntIn(Life):
    def __init__(self, life: Life, time: float) -> None:
        self._life, self._time, self._survived = life, time, life.cumulative_hazard(time)

    def _cumulative_hazard(self, time: Floats) -> Floats:
        return np.minimum(self._life._cumulative_hazard(time + self._time) - self._survived, 1e12)

    def _knots(self) -> Floats:
        return np.maximum(self._life._knots() - self._time, 0)


def _round_down(value: float) -> float:
    return float(10.0 ** math.floor(math.log10(value)))
