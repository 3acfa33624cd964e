"""Measuring the error of a surrogate of life at points that it was not trained on."""

from collections.abc import Callable

import numpy as np

from twin.common.arrays import Floats
from twin.surrogates.base import Surrogate
from twin.surrogates.kriging import Kriging

FOLDS = 10


def cross_validate(
    fit: Callable[[Floats, Floats], Surrogate], points: Floats, log_lives: Floats, seed: int
) -> dict[str, float]:
    """Return the mean and the largest error in cross-validation, as shares of the true life.

    Each fold is predicted by a completely new fit, including the search for parameters, so the
    held-out points cannot influence it. For kriging, `coverage` is the share of the true lives that
    lie within the 95% interval.
    """
    folds = np.random.default_rng(seed).permutation(len(points)) % FOLDS
    predicted, deviation = np.full((2, len(points)), np.nan)
    for fold in np.unique(folds):
        held = folds == fold
        surrogate = fit(points[~held], log_lives[~held])
        predicted[held] = surrogate.predict(points[held])
        if isinstance(surrogate, Kriging):
            deviation[held] = surrogate.predict_with_deviation(points[held])[1]
    errors = np.abs(np.expm1(np.minimum(predicted - log_lives, 100)))
    metrics = {"mean_error": float(errors.mean()), "largest_error": float(errors.max())}
    if not np.isnan(deviation).any():
        metrics["coverage"] = float(np.mean(np.abs(predicted - log_lives) <= 1.96 * deviation))
    return metrics
