"""Fitting life distributions to field data."""

import numpy as np
from numpy.typing import ArrayLike

from twin.life.families import Lognormal, Weibull, of_new_part
from twin.life.field import FieldLives

_SHAPES = (1e-3, 1e4)


def fit_weibull(
    times: ArrayLike, *, failed: ArrayLike | None = None, counts: ArrayLike | None = None
) -> Weibull:
    """Fit a Weibull distribution to observed lives, by maximum likelihood.

    The result is the life of a new part. To plan for a part that is already in service, give the
    policy `life.after(age)`.

    Parameters
    ----------
    times
        The age of each part when it failed or was last seen working, in any one unit such as hours
        or cycles. The result has the same unit.
    failed
        For each time, true if the part failed and false if it still worked (a suspension). By
        default every part failed.
    counts
        The number of parts that each entry stands for. By default it is one.

    Examples
    --------
    >>> life = fit_weibull([90, 120, 150, 200], failed=[1, 1, 1, 0], counts=[1, 2, 1, 3])
    >>> round(life.shape, 2), round(life.scale)
    (2.5, 204)

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
    """
    from scipy.optimize import brentq  # a large import that the daemon never needs

    lives = FieldLives.of(times, failed, counts)
    ages, parts, failures = lives.times, lives.counts, lives.counts * lives.failed
    if not failures.any():
        raise ValueError("a Weibull cannot be fitted without a failure")

    logs = np.log(ages / ages.max())

    def likelihood_slope(shape: float) -> float:
        exposure = parts * np.exp(shape * logs)
        return float(
            1 / shape + np.average(logs, weights=failures) - np.average(logs, weights=exposure)
        )

    if likelihood_slope(_SHAPES[1]) > 0:
        raise ValueError("a Weibull cannot be fitted when every failure is at the longest time")
    shape = brentq(likelihood_slope, *_SHAPES)
    scale = ages.max() * (np.sum(parts * np.exp(shape * logs)) / failures.sum()) ** (1 / shape)
    return of_new_part(Weibull(shape, scale))


def fit_lognormal(
    times: ArrayLike, *, failed: ArrayLike | None = None, counts: ArrayLike | None = None
) -> Lognormal:
    """Fit a lognormal distribution to observed lives, by maximum likelihood.

    The result is the life of a new part. To plan for a part that is already in service, give the
    policy `life.after(age)`.

    Parameters
    ----------
    times
        The age of each part when it failed or was last seen working, in any one unit such as hours
        or cycles. The result has the same unit.
    failed
        For each time, true if the part failed and false if it still worked (a suspension). By
        default every part failed.
    counts
        The number of parts that each entry stands for. By default it is one.

    Examples
    --------
    >>> round(fit_lognormal([50, 100, 200]).median)
    100

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
    """
    best = FieldLives.of(times, failed, counts).fit("lognormal")
    return of_new_part(Lognormal(*np.exp(best.point)))
