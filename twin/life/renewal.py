"""Renewal theory on an even grid of times, for a part that is replaced again and again."""

import numpy as np

from twin.common.arrays import Floats
from twin.life.base import Life

# The far end of the Fourier transform is damped by this factor, so that it does not wrap around.
_DAMPING = 1e-10


def renewals(masses: Floats) -> Floats:
    """Return the expected number of new parts at each point of a grid, including the first part.

    `masses[k]` is the probability that one part lasts k steps of the grid.

    >>> renewals(np.array([0, 0, 1.0, 0, 0])).round(6) + 0
    array([1., 0., 1., 0., 1.])
    """
    size = 4 * len(masses)
    decay = _DAMPING ** (np.arange(len(masses)) / size)
    starts = np.fft.irfft(1 / (1 - np.fft.rfft(masses * decay, size)), size)
    return starts[: len(masses)] / decay


def renewal_function(life: Life, step: float, count: int) -> Floats:
    """Return the expected number of failures by each of `count` times, `step` apart from zero."""
    edges = np.r_[0, np.arange(count) + 0.5] * step
    starts = renewals(np.diff(life.failure_probability(edges)))
    starts[0] -= 1
    return np.r_[0, (np.cumsum(starts) - starts / 2)[1:]]
