"""`twin reliability`."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.common import JsonReport, check_positive
from twin.common.errors import UserError
from twin.common.formatting import figure

if TYPE_CHECKING:
    from twin.surrogates.reliability import ReliabilityResult


def reliability(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    surrogate: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A trained model. Without it, the simulator trains one."),
    ] = None,
    cycles: Annotated[
        float | None,
        typer.Option(help="Where to rank the inputs. [default: where reliability is 90%]"),
    ] = None,
    truncate: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Also hold the inputs to this central share, say 0.95."),
    ] = None,
    samples: Annotated[int, typer.Option(min=1000, max=10_000_000)] = 200_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: JsonReport = False,
) -> None:
    """Reliability against cycles under uncertain inputs, and which input matters most."""
    from twin.cli.studies import simulator_of
    from twin.config.loading import load_settings
    from twin.surrogates import Kriging
    from twin.surrogates.reliability import assess_reliability
    from twin.surrogates.saved import TrainedSurrogate
    from twin.surrogates.study import Study

    if truncate is not None and not 0 < truncate < 1:
        raise UserError("--truncate should be between 0 and 1, like 0.95")
    check_positive(cycles=cycles)
    study = load_settings(path, Study)
    if surrogate:
        model = TrainedSurrogate.load(surrogate, list(study.inputs)).surrogate
    else:
        with simulator_of(study, path) as simulator:
            model = study.learn(simulator, Kriging.fit, seed)
    result = assess_reliability(
        study, model, samples=samples, cycles=cycles, truncate=truncate, seed=seed
    )
    if as_json:
        print(json.dumps({"runs": len(model.values), **dataclasses.asdict(result)}))
    else:
        print(f"{samples:,} samples through a {model.kind} surrogate of {len(model.values)} runs.")
        _show(result, truncate)


def _show(result: "ReliabilityResult", truncate: float | None) -> None:
    if result.outside_domain > 0.001:
        print(f"Caution: {result.outside_domain:.1%} of them are outside the surrogate's domain.")
    print("\nReliability      Cycles")
    for point in result.curve:
        print(f"{point['reliability']:>11.1%} {figure(point['cycles']):>11}")

    fit = result.lognormal
    verdict = "rejected" if fit.p_value < 0.05 else "not rejected"
    print(f"\nLognormal fit: median {figure(fit.median)}, sigma {fit.sigma:.3g}.")
    print(f"It is off by at most {fit.distance:.2%} in reliability, and is {verdict}", end=" ")
    print(f"by the Kolmogorov-Smirnov test (p = {fit.p_value:.3f} on {fit.tested:,} lives).")

    print(f"\nAt {figure(result.cycles)} cycles the reliability is {result.reliability:.3%}.")
    if result.reliability in (0, 1):
        print("Every sample fared alike, so the inputs cannot be ranked; try other --cycles.")
    else:
        print("Change in the probability of failure, per deviation that an input's mean rises:")
        for each in result.sensitivities:
            print(f"  {each['sensitivity']:+10.4g}  {each['input']}")

    if truncate:
        print(f"\nWith inputs held to their central {100 * truncate:g}%:")
        print("Reliability  Cycles at 99%  Held")
        for case in result.truncations:
            life = figure(case["cycles_at_99_percent"])
            print(f"{case['reliability']:>11.3%} {life:>14}  {', '.join(case['inputs'])}")
