import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate

from twin.common.errors import ImpossibleError
from twin.life import Weibull
from twin.policies import WarrantyTerms, plan_warranty
from twin.policies.warranty import Diffusion

LIFE = Weibull(shape=2.75, scale=4800)  # fitted to Huang's optimum, so that checks only the search
STUDY = {
    "production_cost": 700,
    "burn_in": 1,
    "burn_in_cost": 0.1,
    "burn_in_rate": 0.01,
    "failure_cost": 1500,
    "repair_cost": 5,
    "service_cost": 10,
    "reliability": 0.975,
    "warranty_elasticity": 0.1,
}
MONOPOLY = STUDY | {"price_elasticity": 1.3, "demand": 1000 * 9048.37}
COMPETITION = STUDY | {"price": 800, "margin_share": 0.9, "demand": 1000 * 4.52419}


def test_the_published_optimum_in_both_markets():
    alone, among = (plan_warranty(LIFE, WarrantyTerms(**x)) for x in (MONOPOLY, COMPETITION))
    ours = [
        alone.price,
        *(x for p in (alone, among) for x in (p.length, p.service_interval, p.profit)),
    ]
    assert ours == pytest.approx([3484, 2296, 600, 1306585, 599, 300, 744912.8], rel=0.02)


@pytest.mark.parametrize(
    ("production", "failure", "service", "elasticity", "price"),
    [
        (700, 1500, 10, 1.3, 3484),
        (700, 1500, 15, 1.3, 3549),
        (700, 2000, 15, 1.3, 3655),
        (750, 1500, 15, 1.3, 3765),
        (700, 1500, 10, 1.4, 2814),
        (700, 1500, 10, 1.5, 2412),
        (700, 1500, 10, 1.6, 2144),
    ],
)
def test_the_published_prices(production, failure, service, elasticity, price):
    changes = {"failure_cost": failure, "service_cost": service, "price_elasticity": elasticity}
    terms = WarrantyTerms(**MONOPOLY | changes)
    cost = production + 0.11 + terms.warranty_cost(claims=0.0491, services=3)
    assert terms.best_price(cost) == pytest.approx(price, abs=1.5)


@pytest.mark.parametrize("kind", ["service", "minimal-repair", "replacement"])
def test_the_claims_are_those_of_simulated_customers(kind):
    loose = {"reliability": 0, "burn_in": 600, "failure_cost": 300, "warranty_elasticity": 0.35}
    plan = plan_warranty(LIFE, WarrantyTerms(**MONOPOLY | loose | {"longest": 7000}), kind)
    rng, count, claims = np.random.default_rng(0), 200_000, 0
    now, ages = np.zeros(count), np.full(count, 600.0)
    services = np.full(count, plan.service_interval or np.inf)
    while (active := now < plan.length).any():
        waits = 4800 * ((ages / 4800) ** 2.75 + rng.exponential(size=count)) ** (1 / 2.75) - ages
        fails = now + waits < services
        claims += np.sum(active & fails & (now + waits < plan.length))
        waits = np.minimum(waits, services - now)
        now, ages = now + waits, ages + waits
        ages = np.where(
            fails, 600 if kind == "replacement" else ages, ages - 0.5 * (plan.service_interval or 0)
        )
        services = np.where(fails, services, services + (plan.service_interval or 0))
    assert plan.claims > 0.2
    assert plan.claims == pytest.approx(claims / count, rel=0.01)
    assert plan.unit_cost == pytest.approx((700.1 + 0.01 * 600) / LIFE.survival(600), rel=1e-4)


def test_diffusion_scales_the_profit_as_the_bass_equation_does_and_moves_nothing():
    bass = Diffusion(innovation=0.03, imitation=0.4, length=12, discount=0.1)

    def slopes(time, state):
        rate = (0.03 + 0.4 * state[0]) * (1 - state[0])
        return rate, rate * np.exp(-0.1 * time)

    share = integrate.solve_ivp(slopes, (0, 12), [0, 0], rtol=1e-9).y[1, -1]
    plain, spread = (
        plan_warranty(LIFE, WarrantyTerms(**MONOPOLY, diffusion=x)) for x in (None, bass)
    )
    assert (spread.length, spread.profit) == pytest.approx(
        (plain.length, share * plain.profit), 1e-4
    )


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"price": 600}, "no more than a unit's cost"),
        ({"price": 701}, "no service warranty meets the required reliability within the margin"),
        ({"burn_in": 1e5}, "survives the burn-in"),
        ({"length_step": 1e-3}, "length_step"),
        ({"price": None, "price_elasticity": 1}, "a higher price always earns more"),
    ],
)
def test_an_impossible_market_gets_its_reason(changes, reason):
    with pytest.raises((ImpossibleError, ValidationError), match=reason):
        plan_warranty(LIFE, WarrantyTerms(**COMPETITION | changes))
