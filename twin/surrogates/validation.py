"""How wrong a surrogate of life is at points that it has not seen."""

from collections.abc import Callable

import numpy as np

from twin.common.arrays import Floats
from twin.surrogates.base import Surrogate
from twin.surrogates.kriging import Kriging

FOLDS = 10


def cross_validate(
    fit: Callable[[Floats, Floats], Surrogate], points: Floats, log_lives: Floats, seed: int
) -> dict[str, float]:
    """Each fold is predicted by a whole new fit, its search included, so nothing leaks.

    Errors are shares of the true life. `coverage` is that of kriging's 95% interval.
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
