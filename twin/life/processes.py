"""Random processes that end a part: wear that only grows, and shocks."""

import math

import numpy as np
from scipy import special

from twin.common.arrays import Floats
from twin.common.settings import NonNegative, Number, Positive, Settings
from twin.life.base import Life
from twin.life.families import Endless, Invertible, Weibull

_WORN_OUT = 1e-9  # the least margin, as a share of the scale
_NEVER = 1e-30  # a rate


class GammaWear(Settings):
    """In a time t, wear grows by a gamma variate of shape `shape * t` and scale `scale`.

    >>> round(GammaWear(shape=0.5, scale=0.1, limit=15).life(wear=10).mean)
    101
    """

    shape: Positive
    scale: Positive
    limit: Positive
    """The wear at which the part has failed."""

    def life(self, wear: float = 0.0) -> Invertible:
        return _Passage(self.shape, max((self.limit - wear) / self.scale, _WORN_OUT))


class _Passage(Invertible):
    """The time in which a gamma process of unit scale passes a `margin`."""

    def __init__(self, shape: float, margin: float) -> None:
        self._shape, self._margin = shape, margin

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(special.gammainc(self._shape * time, self._margin))

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        survival = np.exp(-cumulative_hazard).clip(1e-200, 1 - 1e-15)
        return special.gdtrib(1.0, survival, self._margin) / self._shape


class Shocks(Settings):
    """They come at random, with normal sizes. One that is too large, or too soon, is fatal.

    >>> round(Shocks(rate=0.1, mean=20, deviation=4, limit=20).life().mean)
    20
    """

    rate: Positive
    mean: Number
    deviation: Positive
    limit: Number
    """The largest that the part can take."""
    spacing: NonNegative = 0.0
    """The time that it needs to recover from one."""

    @property
    def oversize(self) -> float:
        """The share of them that are above the limit."""
        return float(special.ndtr((self.mean - self.limit) / self.deviation))

    @property
    def fatal_rate(self) -> float:
        too_soon = -math.expm1(-self.rate * self.spacing)
        return self.rate * (self.oversize + too_soon - self.oversize * too_soon)

    def life(self) -> Life:
        return at_random(self.fatal_rate)


def at_random(rate: float) -> Life:
    """The life of a part that does not age."""
    return Weibull(shape=1, scale=1 / rate) if rate > _NEVER else Endless()
