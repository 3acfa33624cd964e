"""Lives with a closed form."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from twin.common.arrays import Floats, Numbers, numbers, positive
from twin.life.base import Life, StartAge
from twin.life.grid import SCORES, across, from_zero

_HAZARDS = -special.log_ndtr(-SCORES)
_LARGEST_HAZARD = 200.0  # a cumulative hazard


class Invertible(Life):
    """A life that can tell the time at which its cumulative hazard reaches any level."""

    _from_new = False

    @abstractmethod
    def _time_at(self, cumulative_hazard: Floats) -> Floats: ...

    def after(self, age: ArrayLike) -> "Invertible":
        """The life that remains to a part that has lasted for `age` of this one.

        >>> round(Weibull(shape=1, scale=30).after(100).mean, 3)
        30.0
        """
        return _Remainder(self, positive("age", age, or_zero=True))

    def _start_age(self) -> StartAge:
        return StartAge(0.0, exact=self._from_new)

    def _quantile(self, wanted: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self._time_at(-np.log1p(-wanted))

    def _knots(self) -> Floats:
        fleet = np.shape(self._time_at(np.ones(())))
        return from_zero(self._time_at(across(_HAZARDS, fleet)))


_AnyLife = TypeVar("_AnyLife", bound=Invertible)


def of_new_part(life: _AnyLife) -> _AnyLife:
    """Mark `life` as that of a new part, and return it. A policy then warns if given an age."""
    life._from_new = True
    return life


class Weibull(Invertible):
    """Survival exp(-(time / scale) ** shape).

    >>> round(Weibull(shape=2.5, scale=40.0).quantile(0.1), 2)
    16.26
    """

    def __init__(self, shape: ArrayLike, scale: ArrayLike) -> None:
        self.shape = numbers(positive("shape", shape))
        self.scale = numbers(positive("scale", scale))

    def __repr__(self) -> str:
        return f"Weibull(shape={self.shape!r}, scale={self.scale!r})"

    @property
    def mean(self) -> Numbers:
        return numbers(self.scale * special.gamma(1 + 1 / self.shape))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (time / self.scale) ** self.shape

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        return self.scale * cumulative_hazard ** (1 / self.shape)


class Lognormal(Invertible):
    """ln(time) is normal, with standard deviation `sigma`.

    >>> Lognormal(median=10.0, sigma=0.2).survival(10.0)
    0.5
    """

    def __init__(self, median: ArrayLike, sigma: ArrayLike) -> None:
        self.median = numbers(positive("median", median))
        self.sigma = numbers(positive("sigma", sigma))

    def __repr__(self) -> str:
        return f"Lognormal(median={self.median!r}, sigma={self.sigma!r})"

    @property
    def mean(self) -> Numbers:
        return numbers(self.median * np.exp(self.sigma**2 / 2))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -special.log_ndtr(-np.log(time / self.median) / self.sigma)

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        return self.median * np.exp(-self.sigma * special.ndtri_exp(-cumulative_hazard))


class _Remainder(Invertible):
    """A part that has outlasted all belief is held at the age where belief ended."""

    def __init__(self, whole: Invertible, age: Floats) -> None:
        self._whole, self._given_age = whole, age
        self._age = np.minimum(age, whole._time_at(np.asarray(_LARGEST_HAZARD)))
        self._survived = whole._cumulative_hazard(self._age)

    def _start_age(self) -> StartAge:
        before, exact = self._whole._start_age()
        return StartAge(before + self._given_age, exact)

    def _cumulative_hazard(self, time: Floats) -> Floats:
        return np.maximum(self._whole._cumulative_hazard(self._age + time) - self._survived, 0)

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        return np.maximum(self._whole._time_at(self._survived + cumulative_hazard) - self._age, 0)


class Endless(Life):
    """The life of a part that nothing is wearing out."""

    @property
    def mean(self) -> Numbers:
        return np.inf

    def _cumulative_hazard(self, time: Floats) -> Floats:
        return np.zeros_like(time)

    def _quantile(self, wanted: Floats) -> Floats:
        return np.full_like(wanted, np.inf)

    def _knots(self) -> Floats:
        return np.arange(3.0)
