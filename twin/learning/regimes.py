"""Finding the operating regimes of a fleet: the distinct conditions in which it runs."""

import numpy as np

from twin.common.arrays import Floats, Integers
from twin.common.errors import UserError
from twin.learning.scaling import clip_outliers

MOST_REGIMES = 16
_SAMPLE = 1500  # rows
# Regimes are distinct above this silhouette score. A single bell-shaped or skewed signal that is
# cut in two scores less.
_DISTINCT = 0.8
_LEAST_SHARE = 0.01
_STARTS, _ROUNDS = 4, 20


def find_regimes(
    values: Floats, healthy: Integers, count: int | None, rng: np.random.Generator
) -> Integers:
    """Return each row's regime, by k-means. Without a `count`, all distinct regimes are found.

    Only the rows at the indices `healthy` are clustered, so that wear is not mistaken for a regime.
    """
    tame = clip_outliers(values)
    points = (tame - np.nanmean(tame, axis=0)) / np.nanstd(tame, axis=0)
    sample = points[rng.permutation(healthy)]
    fullest = np.isnan(sample).sum(axis=1).argsort(kind="stable")
    sample = sample[fullest[: min(_SAMPLE, len(sample) // 2 + 1)]]
    most = len(np.unique(np.nan_to_num(sample), axis=0))
    if count and count > most:
        raise UserError(f"the conditions take only {most} values, so not {count} regimes")

    chosen = np.zeros((1, points.shape[1]))
    if count:
        chosen = _centres(sample, count, rng)
    else:
        distances = np.sqrt(_squares(sample, sample))
        for each in range(2, min(most, MOST_REGIMES) + 1):
            centres = _centres(sample, each, rng)
            if _silhouette(distances, _squares(sample, centres).argmin(axis=1)) > _DISTINCT:
                chosen = centres
    return np.unique(_squares(points, chosen).argmin(axis=1), return_inverse=True)[1]


def _squares(points: Floats, others: Floats) -> Floats:
    """Return the mean squared difference of each pair, over the signals that both have."""
    has, other_has = (np.isfinite(each).astype(np.float64) for each in (points, others))
    points, others = np.nan_to_num(points), np.nan_to_num(others)
    sums = points**2 @ other_has.T - 2 * points @ others.T + has @ others.T**2
    return np.maximum(sums, 1e-12) / np.maximum(has @ other_has.T, 1)


def _centres(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return the centres from the best of a few k-means runs, each with well-spread starts."""
    runs, has, filled = [], np.isfinite(points), np.nan_to_num(points)
    for _ in range(_STARTS):
        centres = filled[rng.integers(len(points), size=1)]
        while len(centres) < count:
            far = _squares(points, centres).min(axis=1)
            centres = np.vstack([centres, rng.choice(filled, p=far / far.sum())])
        for _ in range(_ROUNDS):
            members = np.eye(count)[_squares(points, centres).argmin(axis=1)]
            centres = members.T @ filled / np.maximum(members.T @ has, 1)
        runs.append(centres)
    return min(runs, key=lambda centres: _squares(points, centres).min(axis=1).sum())


def _silhouette(distances: Floats, labels: Integers) -> float:
    """Return the silhouette score of the least distinct cluster. Near 1 it is well separated."""
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    if len(sizes) < 2 or sizes.min() < max(_LEAST_SHARE * len(labels), 2):
        return 0.0
    means = distances @ members / sizes
    own, other = means[members == 1], np.where(members == 1, np.inf, means).min(axis=1)
    return float(np.min((other - own) / np.maximum(own, other) @ members / sizes))
