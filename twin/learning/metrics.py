"""Scoring forecasts of remaining life against the true remaining lives."""

import math

import numpy as np

from twin.common.arrays import Floats

LEVELS = np.arange(1, 40) / 40
"""A forecast is scored by its quantiles at these probabilities."""
P05, P50, P95 = 1, 19, 37


def forecast_metrics(
    quantiles: Floats, truths: Floats, cap: float = math.inf
) -> dict[str, float | None]:
    """Return the errors, correlations, interval coverage and CRPS of some forecasts.

    `quantiles` has a row for each of the `truths`, and a column for each of the `LEVELS`. Both are
    first limited to `cap`. An error is the median minus the truth, so a positive error means that
    the forecast was too long. A metric that is undefined for these forecasts is None.

    >>> metrics = forecast_metrics(np.outer([10, 20], 2 * LEVELS), np.array([13.0, 16.0]))
    >>> metrics["mae"], metrics["bias"], metrics["coverage"]
    (3.5, 0.5, 1.0)
    """
    from scipy.stats import rankdata  # a large import that the daemon never needs

    quantiles, truths = np.minimum(quantiles, cap), np.minimum(truths, cap)
    medians = quantiles[:, P50]
    errors, misses = medians - truths, truths[:, None] - quantiles
    with np.errstate(over="ignore"):
        score = np.sum(np.expm1(np.where(errors < 0, -errors / 13, errors / 10)))
    metrics = {
        "mae": np.mean(np.abs(errors)),
        "rmse": np.sqrt(np.mean(errors**2)),
        "bias": errors.mean(),
        "error_spread": errors.std(),
        "pearson": _correlation(medians, truths),
        "spearman": _correlation(rankdata(medians), rankdata(truths)),
        "score": score,
        "coverage": coverage(quantiles, truths),
        # The CRPS is twice the integral of the quantile loss, which is zero at both ends.
        "crps": 2 * LEVELS[0] * np.mean(np.sum(misses * (LEVELS - (misses < 0)), axis=1)),
    }
    return {name: float(x) if math.isfinite(x) else None for name, x in metrics.items()}


def coverage(quantiles: Floats, truths: Floats) -> float:
    """Return the share of the truths that lie within their forecast's 90% interval."""
    return float(np.mean((quantiles[:, P05] <= truths) & (truths <= quantiles[:, P95])))


def _correlation(first: Floats, second: Floats) -> float:
    return np.corrcoef(first, second)[0, 1] if np.ptp(first) and np.ptp(second) else math.nan
