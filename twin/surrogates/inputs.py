"""Converting standard normal scores to the values of uncertain inputs."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import special

from twin.common.arrays import Floats


class Distribution(Protocol):
    """The part of a frozen SciPy distribution that is used here."""

    def ppf(self, q: Floats, /) -> Any:
        """Return the value below which the probability is `q`."""

    def isf(self, q: Floats, /) -> Any:
        """Return the value above which the probability is `q`."""


def from_scores(inputs: Sequence[Distribution], scores: Floats) -> Floats:
    """Return the points whose inputs have the same quantiles as `scores`, exact in both tails."""
    points = np.empty_like(scores)
    for column, distribution in enumerate(inputs):
        upper, tail = scores[:, column] > 0, special.ndtr(-np.abs(scores[:, column]))
        points[upper, column] = distribution.isf(tail[upper])
        points[~upper, column] = distribution.ppf(tail[~upper])
        if not np.isfinite(points[:, column]).all():
            raise ValueError(f"input {column + 1} has no finite quantiles; check its parameters")
    return points
