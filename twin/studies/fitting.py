"""A model's settings, fitted to field or test data, with confidence intervals."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack, get_args

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import ImpossibleError, UserError
from twin.common.formatting import count, duration
from twin.common.strict_json import finite_or_none
from twin.common.timebase import TimeUnit
from twin.fatigue.fitting import fit_basquin
from twin.learning.history_checks import history_warnings
from twin.learning.lives import read_lives, with_age_column
from twin.life import GammaWear, Lognormal, Weibull
from twin.life.estimates import Estimate
from twin.life.families import of_new_part
from twin.life.field import Family, FieldLives, standard_quantiles
from twin.studies.caller import public_study, warn
from twin.studies.inputs.arguments import Label, check_choice, check_positive, check_range, name_of
from twin.studies.inputs.histories import histories_in
from twin.studies.inputs.recording import Recording
from twin.studies.inputs.tables import Data, RecordFormat, TableFormat, file_options, sources_of
from twin.studies.result import Result
from twin.studies.sheets import fits
from twin.studies.sheets.sheet import Chart

if TYPE_CHECKING:
    import pandas as pd

_SIGNIFICANCE = 0.05
_CLEARLY_BETTER = 2  # in log-likelihood


class Fit(Result):
    """Fitted parameters, with their confidence intervals.

    Attributes
    ----------
    estimates
        For each parameter, a named tuple of its `value` and its interval's `low` and `high` ends.
    configuration
        The lines of TOML to paste into a model's table.
    """

    estimates: dict[str, Estimate]
    configuration: str

    def __init__(
        self,
        kind: str,
        estimates: Mapping[str, Estimate],
        confidence: float,
        *,
        details: Mapping[str, Any],
        lines: Sequence[str],
        notes: Sequence[str],
        charts: Sequence[Chart],
    ) -> None:
        self.estimates, self.configuration = dict(estimates), "\n".join(lines)
        data = {
            "kind": kind,
            **{name: each.value for name, each in estimates.items()},
            "confidence": float(confidence),
            "intervals": {
                name: [finite_or_none(each.low), finite_or_none(each.high)]
                for name, each in estimates.items()
            },
            **details,
            "configuration": self.configuration,
        }
        sheet = fits.fit_sheet(notes, estimates, confidence, charts, self.configuration)
        super().__init__(sheet, data)

    @property
    def settings(self) -> dict[str, Any]:
        """The same as `configuration`, as a dictionary for a model of a `twin.config.Config`."""
        return tomllib.loads(self.configuration)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each parameter, with its `value` and its interval's `low` and `high`."""
        import pandas as pd

        names = pd.Index([*self.estimates], name="parameter")
        return pd.DataFrame([*self.estimates.values()], index=names)


class LifeFit(Fit):
    """A fitted distribution of lives."""

    @property
    def life(self) -> Weibull | Lognormal:
        """The life of a new part. `life.after(age)` is what remains to a part of that age."""
        value = {name: each.value for name, each in self.estimates.items()}
        if "shape" in value:
            return of_new_part(Weibull(value["shape"], value["scale"]))
        return of_new_part(Lognormal(value["median"], value["sigma"]))


@public_study
def fit_life(
    data: Data,
    family: Family = "weibull",
    *,
    life_column: Label | None = None,
    event_column: Label | None = None,
    count_column: Label | None = None,
    since_column: Label | None = None,
    confidence: float = 0.95,
    **reading: Unpack[TableFormat],
) -> LifeFit:
    """Fit a distribution to field lives, as `twin fit weibull` and `twin fit lognormal` do.

    The fit is by maximum likelihood, and takes parts that have not failed into account. The
    intervals come from the likelihood's curvature, and are too narrow with only a few failures.

    Parameters
    ----------
    data
        A DataFrame or a file with a row for each life, or a list of them.
    family
        "weibull" or "lognormal".
    life_column
        The lives, in any one unit of time. By default, the only column of numbers left.
    event_column
        Says whether the part failed (1, true or "failed") or was still sound. By default it is
        found by a name such as "event" or "failed". Without one, every part failed.
    count_column
        How many parts a row stands for. By default it is found by a name such as "count".
    since_column
        For a failure that was found late, the age at which the part was last seen sound.
    confidence
        The level of the intervals, from 0.5 to 0.9999.
    decimal, encoding, sheet
        How to read the data, as for `replay`.

    Returns
    -------
    LifeFit
        With `estimates` of the parameters and of the lives `b10` and `b50`, by which 10% and 50%
        of parts fail. `life` is the distribution, and `plot()` gives a probability plot.

    Examples
    --------
    >>> import pandas as pd
    >>> lives = pd.DataFrame(
    ...     {"hours": [90, 120, 150, 200], "failed": [1, 1, 1, 0], "count": [1, 2, 1, 3]}
    ... )
    >>> fit = fit_life(lives)
    >>> round(fit.life.shape, 2), round(fit.life.scale)
    (2.5, 204)
    >>> shape = fit.estimates["shape"]
    >>> shape.low < shape.value < shape.high
    True

    References
    ----------
    Meeker and Escobar (1998), "Statistical Methods for Reliability Data", chapter 8.
    """
    check_choice("family", family, get_args(Family))
    _check_confidence(confidence)
    wanted = {"life": life_column}
    lives, _ = _read_lives(data, reading, wanted, event_column, count_column, since_column)
    best = lives.fit(family)

    def life_at(share: float) -> Estimate:
        quantile = standard_quantiles(family, share)
        return best.estimate(lambda x: x[0] + np.exp(x[1]) * quantile, confidence)

    size = best.estimate(lambda x: x[0], confidence)
    spread = best.estimate(lambda x: -x[1] if family == "weibull" else x[1], confidence)
    parameters = {"median": size, "sigma": spread}
    if family == "weibull":
        parameters = {"shape": spread, "scale": size}

    parts, failures = round(lives.counts.sum()), round(lives.counts[lives.failed].sum())
    notes = [f"A {family.capitalize()} of {count(parts, 'part')}, {failures:,} of which failed."]
    if family == "weibull" and spread.low <= 1:
        notes.append("The shape may be 1 or less. If it is, no replacement by age will pay.")
    other: Family = "lognormal" if family == "weibull" else "weibull"
    with suppress(ImpossibleError):
        if lives.fit(other).log_likelihood > best.log_likelihood + _CLEARLY_BETTER:
            notes.append(f"A {other} fits clearly better.")
    return LifeFit(
        family,
        parameters | {"b10": life_at(0.1), "b50": life_at(0.5)},
        confidence,
        details={"parts": parts, "failures": failures, "log_likelihood": best.log_likelihood},
        lines=['kind = "age"', f'life = {{ kind = "{family}", {", ".join(_toml(parameters))} }}'],
        notes=notes,
        charts=[fits.probability_plot(family, lives, life_at, confidence)],
    )


@public_study
def fit_sn_curve(
    data: Data,
    *,
    stress_column: Label | None = None,
    life_column: Label | None = None,
    ranges: bool = False,
    event_column: Label | None = None,
    confidence: float = 0.95,
    **reading: Unpack[TableFormat],
) -> Fit:
    """Fit Basquin's S-N curve and its scatter to fatigue tests, as `twin fit sn` does.

    The curve is amplitude = coefficient * (2 * cycles) ** exponent, with lognormal lives about it.

    Parameters
    ----------
    data
        A DataFrame or a file with a row for each specimen, or a list of them.
    stress_column
        The stress amplitudes, in MPa. By default, the column with the smaller numbers.
    life_column
        The cycles that each specimen lasted. By default, the column with the larger numbers.
    ranges
        Whether the stresses are ranges, which are twice the amplitudes.
    event_column
        Says whether the specimen failed, as for `fit_life`. One that did not is a run-out.
    confidence
        The level of the intervals, from 0.5 to 0.9999.
    decimal, encoding, sheet
        How to read the data, as for `replay`.

    Returns
    -------
    Fit
        With `estimates` of the `coefficient` (MPa), the `exponent`, and the `scatter`, which is the
        standard deviation of ln(life). Its `settings` are for a stress-life model.

    Examples
    --------
    Halving the stress makes these specimens last 1,024 times as long, so the exponent is -1/10.

    >>> import pandas as pd
    >>> tests = pd.DataFrame(
    ...     {"stress": [450, 450, 225, 225], "cycles": [400, 640, 409_600, 655_360]}
    ... )
    >>> round(fit_sn_curve(tests).estimates["exponent"].value, 3)
    -0.1

    References
    ----------
    Basquin (1910), "The exponential law of endurance tests".
    """
    _check_confidence(confidence)
    wanted = {"stress": stress_column, "life": life_column}
    lives, columns = _read_lives(data, reading, wanted, event_column)
    amplitudes = columns["stress"] / (2 if ranges else 1)
    fit = fit_basquin(amplitudes, lives, confidence)
    *curve, scatter = _toml(fit._asdict())
    return Fit(
        "sn",
        fit._asdict(),
        confidence,
        details={"tests": len(amplitudes)},
        lines=[f'curve = {{ kind = "basquin", {", ".join(curve)} }}', scatter],
        notes=[
            f"A curve of {count(len(amplitudes), 'test')}, of slope {-1 / fit.exponent.value:.3g}."
        ],
        charts=[fits.sn_chart(fit, amplitudes, lives)],
    )


@public_study
def fit_wear(
    data: Data,
    *,
    signal: Label | None = None,
    limit: float | None = None,
    time_unit: TimeUnit | None = None,
    confidence: float = 0.95,
    **reading: Unpack[RecordFormat],
) -> Fit:
    """Fit a gamma process to each part's measured wear over time, as `twin fit gamma` does.

    All parts are given one rate of wear. If some wear much faster than others, forecasts from the
    fit are too sure.

    Parameters
    ----------
    data
        A DataFrame or a file, or a list of them. Each is the record of one part, unless
        `asset_column` names each row's part.
    signal
        The column of wear. By default, the only column of numbers left.
    limit
        The wear at which a part fails, in the signal's unit.
    time_unit
        The unit of the profile that will use the fit: "s", "min", "h", "d" or "cycle". By default
        it is "cycle" if the data has a cycle column, and otherwise "h".
    confidence
        The level of the intervals, from 0.5 to 0.9999.
    asset_column, time, time_format, zone, rate, columns, decimal, encoding, sheet
        How to read the data, as for `replay`.

    Returns
    -------
    Fit
        With `estimates` of the `shape` (per time unit), the `scale` (in the signal's unit) and
        their product, the mean `rate` of wear. Its `settings` are for a gamma model.

    Examples
    --------
    >>> import pandas as pd
    >>> record = pd.DataFrame({"hours": [0, 10, 20, 30, 40], "wear": [0, 0.8, 2.1, 2.9, 4.0]})
    >>> round(fit_wear(record, limit=10).estimates["rate"].value, 3)
    0.1

    References
    ----------
    Van Noortwijk (2009), "A survey of the application of gamma processes in maintenance".
    """
    from twin.life import process_fitting  # it imports scipy.stats, which is slow

    check_positive(limit=limit)
    _check_confidence(confidence)
    paths, name, unit = _read_paths(data, reading, signal, time_unit)
    increments, stride = process_fitting.wear_increments(paths)
    best = process_fitting.fit_wear(increments)
    shape = best.estimate(lambda x: x[0], confidence)
    scale = best.estimate(lambda x: x[1] - x[0], confidence)
    rate = best.estimate(lambda x: x[1], confidence)

    notes = [f"A gamma process of {count(len(paths), 'part')}, for a time_unit of {unit}."]
    if stride > 1:
        notes.append(f"One measurement in {stride} is used: closer ones often show no rise.")
    details: dict[str, Any] = {"parts": len(paths), "time_unit": unit}
    if limit:
        mean_life = GammaWear(shape=shape.value, scale=scale.value, limit=limit).life().mean
        reached = sum(bool((wear >= limit).any()) for _, wear in paths)
        details |= {"reached": reached, "mean_life": mean_life}
        notes.append(
            f"{reached} reached the limit. The mean life is {duration(float(mean_life), unit)}."
        )
    parameters = {"shape": shape, "scale": scale}
    return Fit(
        "gamma",
        parameters | {"rate": rate},
        confidence,
        details=details,
        lines=_process_lines("gamma", name, parameters, limit, "wear"),
        notes=notes,
        charts=[fits.wear_chart(paths, name, unit, rate.value, limit)],
    )


@public_study
def fit_shocks(
    data: Data,
    *,
    signal: Label | None = None,
    floor: float | None = None,
    limit: float | None = None,
    time_unit: TimeUnit | None = None,
    confidence: float = 0.95,
    **reading: Unpack[RecordFormat],
) -> Fit:
    """Fit a process of shocks to their times and sizes, as `twin fit shock` does.

    Shocks are taken to come at random times and to have normal sizes. The result says whether the
    data rejects either assumption.

    Parameters
    ----------
    data, time_unit, confidence
        As for `fit_wear`.
    signal
        The column of sizes. By default, the only column of numbers left.
    floor
        A run of rows above this size is one shock. By default, each row that is not zero is one.
    limit
        The largest shock that a part can take, in the signal's unit.
    asset_column, time, time_format, zone, rate, columns, decimal, encoding, sheet
        How to read the data, as for `replay`. The argument `rate` is that of sampling, in Hz.

    Returns
    -------
    Fit
        With `estimates` of the `rate` of shocks (per time unit), and of the `mean` and the
        `deviation` of their sizes. Its `settings` are for a shock model.

    Examples
    --------
    Five shocks follow the first in 100 hours.

    >>> import pandas as pd
    >>> record = pd.DataFrame({"hours": [0, 9, 41, 50, 88, 100], "size": [18, 22, 25, 17, 20, 18]})
    >>> fit_shocks(record, limit=34).to_frame()["value"].round(2).to_dict()
    {'rate': 0.05, 'mean': 20.0, 'deviation': 3.03}

    References
    ----------
    Anderson and Darling (1954), "A test of goodness of fit".
    """
    from twin.life import process_fitting  # it imports scipy.stats, which is slow

    if limit is not None and not math.isfinite(limit):
        raise UserError("--limit should be a finite number")
    _check_confidence(confidence)
    paths, name, unit = _read_paths(data, reading, signal, time_unit)
    fit = process_fitting.fit_shocks(paths, floor, confidence)

    notes = [f"A process of {count(len(fit.sizes), 'shock')}, for a time_unit of {unit}."]
    for claim, p in ("sizes are normal", fit.normal_sizes), ("times are random", fit.random_times):
        verdict = "rejected" if p < _SIGNIFICANCE else "not rejected"
        notes.append(f"That the {claim} is {verdict} (Anderson-Darling, p = {p:.3f}).")
    parameters = {"rate": fit.rate, "mean": fit.mean, "deviation": fit.deviation}
    lines = _process_lines("shock", name, parameters, limit, "shock")
    p_values = {"normal_sizes": fit.normal_sizes, "random_times": fit.random_times}
    return Fit(
        "shock",
        parameters,
        confidence,
        details={"shocks": len(fit.sizes), "time_unit": unit, "p_values": p_values},
        lines=lines if floor is None else [*lines, f"floor = {float(floor)}"],
        notes=notes,
        charts=fits.shock_charts(fit, unit),
    )


def _check_confidence(confidence: float) -> None:
    check_range("confidence", confidence, 0.5, 0.9999)


def _read_lives(
    data: Data,
    reading: TableFormat,
    wanted: Mapping[str, Label | None],
    event_column: Label | None,
    count_column: Label | None = None,
    since_column: Label | None = None,
) -> tuple[FieldLives, dict[str, Floats]]:
    """The lives in all the tables, and the values of each of the `wanted` columns."""
    options = replace(file_options(reading), event_column=name_of(event_column))
    names = {role: name_of(label) for role, label in wanted.items()}
    tables = [
        read_lives(source, options, names, name_of(count_column), name_of(since_column))
        for source in sources_of(data)
    ]
    fields = [(each.times, each.failed, each.counts, each.since) for each, _ in tables]
    lives = FieldLives.of(*map(np.concatenate, zip(*fields, strict=True)))
    return lives, {role: np.concatenate([each[role] for _, each in tables]) for role in wanted}


class _SignalPaths(NamedTuple):
    paths: list[tuple[Floats, Floats]]
    """Each part's ages, and the signal's values at them."""
    signal: str
    unit: TimeUnit


def _read_paths(
    data: Data, reading: RecordFormat, signal: Label | None, unit: TimeUnit | None
) -> _SignalPaths:
    check_choice("time_unit", unit, get_args(TimeUnit))
    recording, name = Recording.of(data, reading), name_of(signal)
    recording = replace(recording, options=with_age_column(recording.sources[0], recording.options))
    parts = histories_in(recording, [name] if name else None)
    samples = parts[0].samples
    if len(samples.signals) != 1:
        raise UserError(
            f"choose one of {', '.join(samples.signals)} with --signal, and see --asset-column"
        )
    unit = unit or ("h" if samples.cycles is None else "cycle")
    (name,) = samples.signals
    for sentence in history_warnings(parts, unit):
        warn(sentence)
    return _SignalPaths([(x.ages(unit), x.values([name])[:, 0]) for x in parts], name, unit)


def _toml(estimates: Mapping[str, Estimate]) -> list[str]:
    return [f"{name} = {each.value:.6g}" for name, each in estimates.items()]


def _process_lines(
    kind: str, signal: str, parameters: Mapping[str, Estimate], limit: float | None, cause: str
) -> list[str]:
    """The TOML of a gamma or a shock model. A limit that is not known is left as a comment."""
    ending = f"# limit = the {cause} that ends a part" if limit is None else f"limit = {limit:g}"
    return [f'kind = "{kind}"', f"signal = {json.dumps(signal)}", *_toml(parameters), ending]
