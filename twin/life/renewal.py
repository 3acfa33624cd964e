"""A part that is renewed again and again, on an even grid of times."""

import numpy as np

from twin.common.arrays import Floats
from twin.life.base import Life

_DAMPING = 1e-10  # of the transform's far end, so that nothing wraps around it


def renewals(masses: Floats) -> Floats:
    """The expected number of starts at each point of a grid, the first at zero included.

    `masses` are the chances that one cycle lasts each number of the grid's steps.

    >>> renewals(np.array([0, 0, 1.0, 0, 0])).round(6) + 0
    array([1., 0., 1., 0., 1.])
    """
    size = 4 * len(masses)
    decay = _DAMPING ** (np.arange(len(masses)) / size)
    starts = np.fft.irfft(1 / (1 - np.fft.rfft(masses * decay, size)), size)
    return starts[: len(masses)] / decay


def renewal_function(life: Life, step: float, count: int) -> Floats:
    """The expected number of failures by each of `count` times from zero, `step` apart."""
    edges = np.r_[0, np.arange(count) + 0.5] * step
    starts = renewals(np.diff(life.failure_probability(edges)))
    starts[0] -= 1
    return np.r_[0, (np.cumsum(starts) - starts / 2)[1:]]
