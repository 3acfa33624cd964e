"""An EWMA chart of each signal, and the regression from the age at alarm to that at failure."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field
from scipy import special

from twin.common.arrays import Floats, Integers
from twin.common.settings import NonNegative, Number, Positive
from twin.learning.trained import FleetCard, FleetModel
from twin.life.families import Invertible

FEWEST_ALARMS = 4
_UNLIKE = 5.0  # of the fleet's deviations


class AlarmRegression(BaseModel, frozen=True):
    """The age at failure is `intercept + slope * alarm`, give or take `deviation`."""

    intercept: Number
    slope: Number
    deviation: Positive
    count: int = Field(ge=FEWEST_ALARMS)
    mean_alarm: Number
    alarm_variance: NonNegative

    @classmethod
    def fit(cls, alarms: Floats, failures: Floats, resolution: float) -> Self:
        """By least squares. No failure is known more closely than the `resolution` of the ages."""
        variance = alarms.var()
        slope = np.mean((alarms - alarms.mean()) * failures) / variance if variance else 1.0
        intercept = failures.mean() - slope * alarms.mean()
        squares = np.sum((failures - intercept - slope * alarms) ** 2)
        return cls(
            intercept=intercept,
            slope=slope,
            deviation=max(np.sqrt(squares / (len(alarms) - 2)), resolution / 2),
            count=len(alarms),
            mean_alarm=alarms.mean(),
            alarm_variance=variance,
        )

    def failure_age(self, alarm: ArrayLike) -> Floats:
        return self.intercept + self.slope * np.asarray(alarm, np.float64)

    def life(self, alarm: float) -> Invertible:
        """From new, with the doubt about the line, which grows away from the past alarms."""
        distance = (alarm - self.mean_alarm) ** 2 / (self.alarm_variance or np.inf)
        spread = self.deviation * np.sqrt(1 + (1 + distance) / self.count)
        return _Student(float(self.failure_age(alarm)), spread, self.count - 2)


class _Student(Invertible):
    """It has a tail below zero, so it is a life only `after` some age."""

    def __init__(self, centre: float, spread: float, freedom: int) -> None:
        self._centre, self._spread, self._freedom = centre, spread, freedom

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(special.stdtr(self._freedom, (self._centre - time) / self._spread))

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        survival = np.exp(-cumulative_hazard).clip(1e-200, 1 - 1e-16)
        return self._centre - self._spread * special.stdtrit(self._freedom, survival)


class EwmaCard(FleetCard, frozen=True):
    weight: float = Field(gt=0, le=1)
    """Of the newest reading in the average: the chart's lambda."""
    limit: Positive
    """The chart's k, in deviations of the average."""
    baseline: Positive
    """The age up to which a part is taken to be healthy."""
    regression: AlarmRegression


class TrainedEwma(FleetModel[EwmaCard]):
    """Its weights `healthy` are each signal's mean and deviation at the start of a life.

    The deviation is infinite for a signal that is read only to tell the regime.
    """

    kind = "ewma"
    card_type = EwmaCard

    def chart(self) -> "EwmaChart":
        card = self.card
        return EwmaChart(self.weights["healthy"], card.weight, card.baseline, card.schedule.period)

    def life(self, age: float, alarm: float | None) -> Invertible:
        whole = self.card.fleet_life if alarm is None else self.card.regression.life(alarm)
        return whole.after(age)


class EwmaChart:
    """One part's signals, each measured against its own healthy start.

    A signal that was not seen for half of that start, did not vary, or was far from healthy, takes
    the fleet's.
    """

    def __init__(self, fleet: Floats, weight: float, baseline: float, period: float) -> None:
        self._fleet, self._weight, self._baseline = fleet, weight, baseline
        self._fewest = max(baseline / period / 2, 3.0)
        self._state = np.zeros((5, fleet.shape[1]))

    def update(self, ages: Floats, readings: Floats) -> tuple[Floats, Integers]:
        """After each reading, by how many deviations the farthest average is out, and which.

        During the healthy start none is out. A signal is then named only if it is unlike the
        fleet's, and otherwise the second figure is -1.
        """
        return _chart(
            ages, readings, self._state, self._fleet, self._weight, self._baseline, self._fewest
        )

    def snapshot(self) -> Sequence[Any]:
        return self._state.tolist()

    def restore(self, snapshot: Sequence[Any]) -> None:
        self._state[:] = snapshot


@njit(cache=True)
def _chart(
    ages: Floats,
    readings: Floats,
    state: Floats,
    fleet: Floats,
    weight: float,
    baseline: float,
    fewest: float,
) -> tuple[Floats, Integers]:
    counts, means, squares, averages, variances = state[0], state[1], state[2], state[3], state[4]
    departures, farthest = np.zeros(len(ages)), np.full(len(ages), -1)
    for row, age in enumerate(ages):
        for at in range(len(counts)):
            value = readings[row, at]
            if age <= baseline and not np.isnan(value):
                counts[at] += 1
                change = value - means[at]
                means[at] += change / counts[at]
                squares[at] += change * (value - means[at])
                if counts[at] >= 3 and abs(means[at] - fleet[0, at]) > _UNLIKE * fleet[1, at]:
                    farthest[row] = at
            elif not np.isnan(value):
                mean, deviation = fleet[0, at], fleet[1, at]
                if counts[at] >= fewest and abs(means[at] - mean) <= _UNLIKE * deviation:
                    mean, own = means[at], np.sqrt(squares[at] / (counts[at] - 1))
                    deviation = own if own > 1e-6 * deviation else deviation
                averages[at] += weight * ((value - mean) / deviation - averages[at])
                variances[at] = weight**2 + (1 - weight) ** 2 * variances[at]
            if variances[at] and abs(averages[at]) / np.sqrt(variances[at]) > departures[row]:
                departures[row], farthest[row] = abs(averages[at]) / np.sqrt(variances[at]), at
    return departures, farthest
