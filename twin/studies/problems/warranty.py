"""Which warranty to offer, on which material."""

from dataclasses import asdict
from typing import Any, Self

from pydantic import Field, model_validator

from twin.common.errors import ImpossibleError
from twin.common.formatting import figure
from twin.common.settings import Positive, Settings
from twin.life.stated import StatedLife
from twin.policies import WarrantyTerms
from twin.policies.warranty import KINDS, WarrantySearch
from twin.studies.problems.base import Answer, Problem, table_of
from twin.studies.sheets.sheet import Axis, Chart, Sheet, line


class Material(Settings):
    """A material that the product could be made of, with the life that it gives."""

    life: StatedLife
    production_cost: Positive | None = None


class WarrantyProblem(Problem, WarrantyTerms):
    """The warranty, its services and the price that earn most, among kinds and materials."""

    life: StatedLife | None = None
    """Such as weibull:shape=2.75,scale=4800, or study:path=FILE from `twin reliability --json`."""
    materials: dict[str, Material] = Field(default_factory=dict)
    """In its place, candidates, each with a life and perhaps a production_cost. In a file only."""

    @model_validator(mode="after")
    def _check_lives(self) -> Self:
        if bool(self.life) == bool(self.materials):
            raise ValueError("needs either a life, like weibull:shape=2,scale=4800, or materials")
        return self

    def solve(self) -> Answer:
        """Find the best offer of each kind on each material, and rank them by profit."""
        offers: dict[str, dict[str, Any]] = {}
        choices: dict[str, WarrantySearch] = {}
        refusals: dict[str, None] = {}
        materials = self.materials if self.life is None else {"": Material(life=self.life)}
        for name, material in materials.items():
            cost = {"production_cost": material.production_cost or self.production_cost}
            for kind in KINDS:
                try:
                    choices[name] = WarrantySearch(
                        material.life.life(), self.model_copy(update=cost)
                    )
                    plan = asdict(choices[name].best(kind))
                    offers[f"{name} {kind}".strip()] = {"material": name or None, **plan}
                except ImpossibleError as error:
                    refusals[f"{name}: {error}" if name else str(error)] = None
        if not offers:
            raise ImpossibleError("; ".join(refusals))
        offers = dict(sorted(offers.items(), key=lambda item: -item[1]["profit"]))
        title, best = next(iter(offers.items()))
        services = f", with a service every {figure(x)}" if (x := best["service_interval"]) else ""
        notes = [
            f"Best is {title}: a warranty of {figure(best['length'])}{services}, "
            f"at a price of {figure(best['price'])}."
        ]
        if best["at_longest"]:
            notes.append("That is the longest that was tried; see `longest`.")
        notes += [f"Left out, as {each}." for each in refusals]

        chosen = choices[best["material"] or ""]
        rows = slice(
            0, chosen.lengths.searchsorted(2 * best["length"]), len(chosen.lengths) // 2000 + 1
        )
        series = [line(kind, chosen.lengths[rows], chosen.profits(kind)[rows]) for kind in KINDS]
        profit = Axis("Profit", range=(0.7 * best["profit"], 1.03 * best["profit"]))
        chart = Chart(
            "Profit",
            "Each line ends where its kind is no longer allowed.",
            Axis("Length"),
            profit,
            series,
        )
        keys = "length", "service_interval", "price", "profit", "claims", "warranty_cost"
        table = table_of(
            "Offers, the best first",
            "Offer",
            {n: {k: x[k] for k in keys} for n, x in offers.items()},
        )
        data = best | {"offers": [*offers.values()], "impossible": [*refusals]}
        headline = *(["material"] if self.materials else []), "kind", *keys[:4]
        return Answer(Sheet("Warranty", notes, [table], [chart]), data, headline)
