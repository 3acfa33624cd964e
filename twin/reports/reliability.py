"""The result of `twin reliability`, printed for people or as JSON."""

import dataclasses
import json

from twin.common.formatting import figure
from twin.surrogates import Surrogate
from twin.surrogates.reliability import ReliabilityResult


def print_reliability_json(model: Surrogate, result: ReliabilityResult) -> None:
    """Print the result as JSON, which a stated life of the kind "study" can read back."""
    print(json.dumps({"runs": len(model.values), **dataclasses.asdict(result)}))


def print_reliability(model: Surrogate, result: ReliabilityResult, truncate: float | None) -> None:
    """Print the curve, its lognormal fit, the inputs' ranking, and the effect of `truncate`."""
    runs = len(model.values)
    print(f"{result.samples:,} samples through a {model.kind} surrogate of {runs} runs.")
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
