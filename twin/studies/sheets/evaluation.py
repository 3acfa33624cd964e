"""The sheet of an scores."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from twin.common.formatting import count, duration, figure
from twin.learning.metrics import LEVELS, P05, P50, P95
from twin.studies.runs.scores import ForecastScores
from twin.studies.runs.tracks import PartTrack
from twin.studies.sheets.sheet import Axis, Chart, Sheet, Table, band, line, points

_MOST_POINTS = 3000


def evaluation_sheet(scores: ForecastScores, metrics: Mapping[str, Any], unit: str) -> Sheet:
    """The metrics, with charts of all the forecasts and of four parts of different lives."""
    which = "the last of each" if scores.last_only else "one at every step"
    forecasts, parts = count(metrics["forecasts"], "forecast"), count(metrics["parts"], "part")
    notes = [f"{forecasts} of {parts}, {which}."]
    if scores.cap < math.inf:
        notes.append(f"Forecasts and truths count as at most {duration(scores.cap, unit)}.")
    if metrics["without_forecast"]:
        waits = count(metrics["without_forecast"], "step")
        notes.append(f"At {waits} more, the twin was waiting for data or foresaw no end.")
    if metrics["outside_training"]:
        notes.append(f"{count(metrics['outside_training'], 'part')} left a model's trained range.")
    tracks = sorted((each for each in scores.tracks if len(each.ages)), key=lambda x: x.life)
    shown = np.unique(np.linspace(0, len(tracks) - 1, 4).round().astype(int))
    charts = [_scatter_chart(scores, unit), _calibration_chart(scores), _accuracy_chart(scores)]
    charts += [_part_chart(tracks[at], unit) for at in shown]
    return Sheet("Forecasts against the truth", notes, [metrics_table(metrics, unit)], charts)


def metrics_table(metrics: Mapping[str, Any], unit: str, title: str = "Metrics") -> Table:
    """A row for each metric that has a value."""

    def time(value: float) -> str:
        return duration(value, unit)

    percent, plain = "{:.1%}".format, "{:.3f}".format
    rows: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
        ("mae", "Mean error of the median", time),
        ("rmse", "RMSE", time),
        ("bias", "Bias (above 0 promises too much)", time),
        ("error_spread", "Spread of the error", time),
        ("crps", "CRPS", time),
        ("coverage", "Truth within the 90% interval", percent),
        ("pearson", "Pearson correlation", plain),
        ("spearman", "Spearman correlation", plain),
        *([("score", "C-MAPSS score", figure)] if unit == "cycle" else []),
        ("alpha_lambda", "Accurate at mid-life (alpha-lambda)", percent),
        ("cost_excess", "Cost rate above perfect knowledge", percent),
        ("failures", "Failures, had the twin been obeyed", str),
    )
    cells = [
        (label, form(metrics[key])) for key, label, form in rows if metrics.get(key) is not None
    ]
    return Table(title, ("Metric", "Value"), cells)


def _scatter_chart(scores: ForecastScores, unit: str) -> Chart:
    quantiles, truths = scores.judged
    rows = slice(None, None, math.ceil(len(truths) / _MOST_POINTS))
    ends = [0, truths.max()]
    return Chart(
        "Forecast against truth",
        "Points above the line promised more life than there was. Neither is capped here.",
        Axis(f"True remaining life ({unit})"),
        Axis(f"Median forecast ({unit})"),
        [points("Forecasts", truths[rows], quantiles[rows, P50]), line("Truth", ends, ends)],
    )


def _calibration_chart(scores: ForecastScores) -> Chart:
    quantiles, truths = scores.judged
    observed = np.mean(truths[:, None] <= quantiles, axis=0)
    return Chart(
        "Calibration",
        "Above the diagonal, parts failed sooner than the forecasts said.",
        Axis("Forecast chance of failure by some time", share=True),
        Axis("Share that had failed by then", share=True),
        [line("Observed", LEVELS, observed), line("Ideal", [0, 1], [0, 1])],
    )


def _accuracy_chart(scores: ForecastScores) -> Chart:
    shares = np.arange(1, 20) / 20
    hits = np.array([scores.accuracy_at(share) for share in shares], np.float64)
    return Chart(
        "Accuracy through life (alpha-lambda)",
        f"The share of medians within {scores.alpha:.0%} of the truth.",
        Axis("Share of the life gone", share=True),
        Axis("Accurate forecasts", share=True, range=(0, 1.02)),
        [line("Accuracy", shares, hits)],
    )


def _part_chart(track: PartTrack, unit: str) -> Chart:
    rows = slice(None, None, math.ceil(len(track.ages) / 500))
    ages, quantiles = track.ages[rows], track.quantiles[rows]
    return Chart(
        f"History {track.name}",
        f"It failed at {duration(track.life, unit)}. The band holds 90%.",
        Axis(f"Age ({unit})"),
        Axis(
            f"Remaining life ({unit})",
            range=(0, 1.6 * max(track.life, np.median(quantiles[:, P95]))),
        ),
        [
            band(ages, quantiles[:, P05], quantiles[:, P95]),
            line("Median", ages, quantiles[:, P50]),
            line("Truth", [0, track.life], [track.life, 0]),
        ],
    )
