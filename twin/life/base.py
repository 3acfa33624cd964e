"""`Life`, and everything that follows from a cumulative hazard."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from twin.common.arrays import Floats, Numbers, numbers
from twin.life.grid import across, columns, pick, subdivide


class Outlook(NamedTuple):
    """What running for at most each of a grid of times would bring."""

    time: Floats
    failure_probability: Floats
    service_time: Floats
    """The expected time in service: the integral of survival."""
    cumulative_hazard: Floats


class StartAge(NamedTuple):
    """What is known about the age of the part at time zero of a life."""

    age: Numbers
    exact: bool
    """False if `age` is only a lower bound."""


class Life(ABC):
    """The distribution of the time that a part has left, given that it has lasted so far.

    A life whose parameters are arrays stands for a fleet, and broadcasts as NumPy does.
    """

    @abstractmethod
    def _cumulative_hazard(self, time: Floats) -> Floats:
        """Minus the logarithm of survival, at times of zero or more."""

    @abstractmethod
    def _knots(self) -> Floats:
        """A grid from zero to where survival is nil, dense wherever it changes."""

    def _start_age(self) -> StartAge:
        """Return the age at which this life starts. By default it may be any age."""
        return StartAge(0.0, exact=False)

    def cumulative_hazard(self, time: ArrayLike) -> Numbers:
        return numbers(self._cumulative_hazard(np.maximum(time, 0.0, dtype=np.float64)))

    def survival(self, time: ArrayLike) -> Numbers:
        """The probability of lasting longer than `time`."""
        return numbers(np.exp(-self.cumulative_hazard(time)))

    def failure_probability(self, time: ArrayLike) -> Numbers:
        """The probability of failing within `time`."""
        return numbers(-np.expm1(-self.cumulative_hazard(time)))

    @property
    def mean(self) -> Numbers:
        return numbers(self._outlook.service_time[-1])

    def quantile(self, probability: ArrayLike) -> Numbers:
        """The time within which the part fails with this probability."""
        wanted = np.asarray(probability, dtype=np.float64)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise ValueError(f"a probability must be between 0 and 1, not {wanted}")
        return numbers(self._quantile(wanted))

    def _quantile(self, wanted: Floats) -> Floats:
        shape = np.broadcast_shapes(wanted.shape, self._outlook.time.shape[1:])
        times = across(self._outlook.time, shape)
        reached = across(self._outlook.failure_probability, shape)
        for refine in (True, True, False):
            below = (reached[1:-1] < wanted).sum(axis=0)
            start, end = pick(times, below, below + 1)
            if refine:
                times = subdivide(start, end, 12)
                reached = -np.expm1(-self._cumulative_hazard(times))
        low, high = pick(reached, below, below + 1)
        share = np.clip((wanted - low) / np.maximum(high - low, 1e-300), 0, 1)
        return np.where(wanted < 1, start + share * (end - start), np.inf)

    @cached_property
    def _outlook(self) -> Outlook:
        return outlook_at(self, self._knots())


def whole_outlook(life: Life) -> Outlook:
    """The outlook on a grid that spans the whole life."""
    return life._outlook


def outlook_at(life: Life, times: Floats, service_before: Floats | float = 0.0) -> Outlook:
    """The outlook on a grid, by Simpson's rule, given the service time up to its first point."""
    hazard = life._cumulative_hazard(np.concatenate([times, (times[1:] + times[:-1]) * 0.5]))
    times = across(times, hazard.shape[1:])
    failure, service = np.empty(times.shape), np.empty(times.shape)
    service[0] = service_before
    _integrate(columns(times), columns(hazard), columns(failure), columns(service))
    return Outlook(times, failure, service, hazard[: len(times)])


@njit(cache=True)
def _integrate(times: Floats, hazard: Floats, failure: Floats, service: Floats) -> None:
    """Fill in the last two. The hazard is that at the times, and then at their midpoints."""
    count, members = times.shape
    for member in range(members):
        before = 0.0
        for at in range(count):
            failure[at, member] = -math.expm1(-hazard[at, member])
            survival = math.exp(-hazard[at, member])
            if at:
                middle = math.exp(-hazard[count + at - 1, member])
                width = times[at, member] - times[at - 1, member]
                area = width * (before + 4 * middle + survival) / 6
                service[at, member] = service[at - 1, member] + area
            before = survival
