"""Each `twin fit`: its figures, its sheet, and the configuration's lines."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError
from twin.common.formatting import count, duration
from twin.common.strict_json import finite_or_none
from twin.fatigue.fitting import fit_basquin
from twin.life import GammaWear
from twin.life.estimates import Estimate
from twin.life.field import Family, FieldLives, standard_quantiles
from twin.life.process_fitting import fit_shocks, fit_wear, wear_increments
from twin.reports.sheet import Axis, Chart, Sheet, Table, line, points

_TICKS = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_REJECTED = 0.05
_MOST_POINTS = 5000


class Fitted(NamedTuple):
    sheet: Sheet
    data: dict[str, Any]


def fitted_life(family: Family, lives: FieldLives, confidence: float) -> Fitted:
    best = lives.fit(family)
    other: Family = "lognormal" if family == "weibull" else "weibull"

    def life_at(share: float) -> Estimate:
        return best.estimate(
            lambda x: x[0] + np.exp(x[1]) * standard_quantiles(family, share), confidence
        )

    size = best.estimate(lambda x: x[0], confidence)
    spread = best.estimate(lambda x: -x[1] if family == "weibull" else x[1], confidence)
    stated = (
        {"shape": spread, "scale": size}
        if family == "weibull"
        else {"median": size, "sigma": spread}
    )
    parts, failures = round(lives.counts.sum()), round(lives.counts[lives.failed].sum())
    notes = [f"A {family.capitalize()} of {count(parts, 'part')}, {failures:,} of which failed."]
    if family == "weibull" and spread.low <= 1:
        notes.append("The shape may be 1 or less. If it is, no replacement by age will pay.")
    with suppress(ImpossibleError):
        if lives.fit(other).log_likelihood > best.log_likelihood + 2:
            notes.append(f"A {other} fits clearly better.")

    times, shares = lives.plotting_positions()
    grid = np.geomspace(shares[0] / 2, (1 + shares[-1]) / 2, 40)
    value, low, high = np.array([*map(life_at, grid)]).T
    heights = standard_quantiles(family, grid)
    ticks = [
        (float(at), f"{100 * x:g}%")
        for at, x in zip(standard_quantiles(family, _TICKS), _TICKS, strict=True)
    ]
    plot = Chart(
        "Probability plot",
        "Failures that follow the distribution lie along the line.",
        Axis("Life", log=True),
        Axis("Failed by then", ticks=ticks),
        [
            line("Fit", value, heights),
            line(
                f"{confidence:.0%} interval", np.r_[low, np.nan, high], np.r_[heights, 0, heights]
            ),
            points("Failures", times, standard_quantiles(family, shares)),
        ],
    )
    paste = ['kind = "age"', f'life = {{ kind = "{family}", {", ".join(_keys(stated))} }}']
    more = {"parts": parts, "failures": failures, "log_likelihood": best.log_likelihood}
    estimates = stated | {"b10": life_at(0.1), "b50": life_at(0.5)}
    return _fitted(family, notes, estimates, confidence, [plot], paste, more)


def fitted_wear(
    paths: Sequence[tuple[Floats, Floats]],
    signal: str,
    limit: float | None,
    unit: str,
    confidence: float,
) -> Fitted:
    steps, stride = wear_increments(paths)
    best = fit_wear(steps)
    stated = {
        "shape": best.estimate(lambda x: x[0], confidence),
        "scale": best.estimate(lambda x: x[1] - x[0], confidence),
    }
    rate = best.estimate(lambda x: x[1], confidence)
    notes = [f"A gamma process of {count(len(paths), 'part')}, for a time_unit of {unit}."]
    if stride > 1:
        notes.append(f"One measurement in {stride} is used: closer ones often show no rise.")
    more: dict[str, Any] = {"parts": len(paths), "time_unit": unit}
    longest = max(ages[-1] for ages, _ in paths)
    drawn = [line("Mean", [0, longest], [0, rate.value * longest])]
    if limit:
        life = GammaWear(
            shape=stated["shape"].value, scale=stated["scale"].value, limit=limit
        ).life()
        more |= {
            "reached": sum(bool((wear >= limit).any()) for _, wear in paths),
            "mean_life": life.mean,
        }
        mean = duration(float(life.mean), unit)
        notes.append(f"{more['reached']} reached the limit. The mean life is {mean}.")
        drawn.append(line("Limit", [0, longest], [limit, limit]))
    every = math.ceil(sum(len(ages) for ages, _ in paths) / _MOST_POINTS)
    ages, wear = np.hstack([np.c_[np.array(each)[:, ::every], [np.nan] * 2] for each in paths])
    chart = Chart(
        "Wear", "", Axis(f"Age ({unit})"), Axis(signal), [line("Measured", ages, wear), *drawn]
    )
    paste = [
        'kind = "gamma"',
        f"signal = {json.dumps(signal)}",
        *_keys(stated),
        _limit(limit, "wear"),
    ]
    return _fitted("gamma", notes, stated | {"rate": rate}, confidence, [chart], paste, more)


def fitted_shocks(
    paths: Sequence[tuple[Floats, Floats]],
    signal: str,
    floor: float | None,
    limit: float | None,
    unit: str,
    confidence: float,
) -> Fitted:
    fit = fit_shocks(paths, floor, confidence)
    stated = {"rate": fit.rate, "mean": fit.mean, "deviation": fit.deviation}
    notes = [f"A process of {count(len(fit.sizes), 'shock')}, for a time_unit of {unit}."]
    for claim, p in ("sizes are normal", fit.normal_sizes), ("times are random", fit.random_times):
        verdict = "rejected" if p < _REJECTED else "not rejected"
        notes.append(f"That the {claim} is {verdict} (Anderson-Darling, p = {p:.3f}).")

    def against(title: str, values: Floats, expected: Any) -> Chart:
        shares = (np.arange(min(len(values), 500)) + 0.5) / min(len(values), 500)
        wanted, seen = expected(shares), np.quantile(values, shares, method="hazen")
        series = [points("Shocks", wanted, seen), line("Fit", wanted[[0, -1]], wanted[[0, -1]])]
        return Chart(
            title, "A good fit lies along the line.", Axis("Expected"), Axis("Seen"), series
        )

    charts = [
        against(
            "Sizes",
            fit.sizes,
            lambda x: fit.mean.value + fit.deviation.value * standard_quantiles("lognormal", x),
        ),
        against(f"Times between ({unit})", fit.pauses, lambda x: -np.log1p(-x) / fit.rate.value),
    ]
    paste = [
        'kind = "shock"',
        f"signal = {json.dumps(signal)}",
        *_keys(stated),
        _limit(limit, "shock"),
    ]
    if floor is not None:
        paste.append(f"floor = {floor}")
    tests = {"normal_sizes": fit.normal_sizes, "random_times": fit.random_times}
    more = {"shocks": len(fit.sizes), "time_unit": unit, "p_values": tests}
    return _fitted("shock", notes, stated, confidence, charts, paste, more)


def fitted_curve(amplitudes: Floats, lives: FieldLives, confidence: float) -> Fitted:
    fit = fit_basquin(amplitudes, lives, confidence)
    failed, ends = lives.failed, np.array([amplitudes.min() / 1.1, amplitudes.max() * 1.1])
    median = (ends / fit.coefficient.value) ** (1 / fit.exponent.value) / 2
    chart = Chart(
        "S-N curve",
        "",
        Axis("Cycles", log=True),
        Axis("Stress amplitude", log=True),
        [
            line("Median", median, ends),
            line("5% fail", median * np.exp(-1.645 * fit.scatter.value), ends),
            points("Failures", lives.times[failed], amplitudes[failed]),
            points("Run-outs", lives.times[~failed], amplitudes[~failed]),
        ],
    )
    *stated, scatter = _keys(fit._asdict())
    notes = [f"A curve of {count(len(failed), 'test')}, of slope {-1 / fit.exponent.value:.3g}."]
    paste = [f'curve = {{ kind = "basquin", {", ".join(stated)} }}', scatter]
    return _fitted("sn", notes, fit._asdict(), confidence, [chart], paste, {"tests": len(failed)})


def _keys(estimates: Mapping[str, Estimate]) -> list[str]:
    return [f"{name} = {each.value:.6g}" for name, each in estimates.items()]


def _limit(limit: float | None, what: str) -> str:
    return f"# limit = the {what} that ends a part" if limit is None else f"limit = {limit:g}"


def _fitted(
    kind: str,
    notes: Sequence[str],
    estimates: Mapping[str, Estimate],
    confidence: float,
    charts: Sequence[Chart],
    paste: Sequence[str],
    more: Mapping[str, Any],
) -> Fitted:
    rows = [[name, *map("{:.6g}".format, each)] for name, each in estimates.items()]
    table = Table(f"Estimates, with {confidence:.0%} intervals", ("", "Value", "From", "To"), rows)
    data = {
        "kind": kind,
        **{name: each.value for name, each in estimates.items()},
        "confidence": confidence,
        "intervals": {
            name: [finite_or_none(x.low), finite_or_none(x.high)] for name, x in estimates.items()
        },
        **more,
        "configuration": "\n".join(paste),
    }
    return Fitted(Sheet("Fit", notes, [table], charts, paste="\n".join(paste)), data)
