"""A weighted sample of standard normal space, dense enough in the tails to find a rare failure."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from twin.common.arrays import Floats, Integers
from twin.surrogates.base import squared_distances

RAREST = 1e-12
"""The probability beyond the outermost candidates."""

_SPAN = -np.log(RAREST)
_SLICE = 16_384


@dataclass(frozen=True)
class CandidateSample:
    """Weighted candidate points in standard normal space, for importance sampling."""

    scores: Floats
    weights: Floats
    """The probability that each candidate stands for."""

    @classmethod
    def draw(cls, size: int, centres: Floats, rng: np.random.Generator) -> "CandidateSample":
        """Draw candidates in every direction, with equally many for each decade of probability.

        If there are `centres`, half of the candidates are drawn around those instead.
        """
        inputs, focused = centres.shape[1], size // 2 if len(centres) else 0
        broad = size - focused
        scores = rng.standard_normal((size, inputs))
        rarity = np.exp(-_SPAN * (np.arange(broad) + rng.random(broad)) / broad)
        radius = np.sqrt(special.chdtri(inputs, rarity))
        scores[:broad] *= (radius / np.linalg.norm(scores[:broad], axis=1))[:, None]
        if focused:
            scores[broad:] += centres[np.arange(focused) % len(centres)]

        # `density` is the number of candidates for each unit of probability, at each candidate.
        squared = np.vecdot(scores, scores)
        rarity = special.chdtrc(inputs, squared)
        density = broad / _SPAN / np.maximum(rarity, RAREST)
        for start in range(0, size if focused else 0, _SLICE):
            rows = slice(start, start + _SLICE)
            closer = squared[rows, None] - squared_distances(scores[rows], centres)
            density[rows] += focused * np.exp(closer / 2).mean(axis=1)
        return cls(scores, 1 / density)

    def probability(self, inside: Floats) -> tuple[float, float]:
        """Return the probability of the region where `inside` is 1, and its standard error."""
        share = float(self.weights @ inside / self.weights.sum())
        return share, float(np.linalg.norm(self.weights * (inside - share)) / self.weights.sum())

    def resample(self, importance: Floats, count: int, rng: np.random.Generator) -> Integers:
        """Draw indices of candidates, in proportion to their probability times `importance`."""
        running = np.cumsum(self.weights * importance)
        return running.searchsorted((np.arange(count) + rng.random()) / count * running[-1])
