"""An EWMA control chart of each signal, and a regression of the failure age on the alarm age."""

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
# A part's start is abnormal if its mean is this many deviations from the fleet's healthy mean.
_UNLIKE = 5.0


class AlarmRegression(BaseModel, frozen=True):
    """Predicts the age at failure as `intercept + slope * alarm`, with a standard `deviation`."""

    intercept: Number
    slope: Number
    deviation: Positive
    count: int = Field(ge=FEWEST_ALARMS)
    mean_alarm: Number
    alarm_variance: NonNegative

    @classmethod
    def fit(cls, alarms: Floats, failures: Floats, resolution: float) -> Self:
        """Fit by least squares. The deviation is at least half of the `resolution` of the ages."""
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
        """Return the expected age at failure of a part whose alarm came at the age `alarm`."""
        return self.intercept + self.slope * np.asarray(alarm, np.float64)

    def life(self, alarm: float) -> Invertible:
        """Return the distribution of the age at failure, given the age at the alarm.

        It includes the uncertainty of the line, which grows with the distance from the past alarms.
        """
        distance = (alarm - self.mean_alarm) ** 2 / (self.alarm_variance or np.inf)
        spread = self.deviation * np.sqrt(1 + (1 + distance) / self.count)
        return _Student(float(self.failure_age(alarm)), spread, self.count - 2)


class _Student(Invertible):
    """Student's t distribution. It has a tail below zero, so use it only through `after`."""

    def __init__(self, centre: float, spread: float, freedom: int) -> None:
        self._centre, self._spread, self._freedom = centre, spread, freedom

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(special.stdtr(self._freedom, (self._centre - time) / self._spread))

    def _time_at(self, cumulative_hazard: Floats) -> Floats:
        survival = np.exp(-cumulative_hazard).clip(1e-200, 1 - 1e-16)
        return self._centre - self._spread * special.stdtrit(self._freedom, survival)


class EwmaCard(FleetCard, frozen=True):
    """The settings of a trained EWMA alarm."""

    weight: float = Field(gt=0, le=1)
    """The weight of the newest reading in the average, which is the chart's lambda."""
    limit: Positive
    """The control limit k, in standard deviations of the average."""
    baseline: Positive
    """The age up to which a part is taken to be healthy."""
    regression: AlarmRegression


class TrainedEwma(FleetModel[EwmaCard]):
    """A trained EWMA alarm, with its regression from the age at alarm to the age at failure.

    The weights `healthy` hold each signal's mean and deviation at the start of a life. The
    deviation is infinite for a signal that is read only to identify the regime.
    """

    kind = "ewma"
    card_type = EwmaCard

    def chart(self) -> "EwmaChart":
        """Return an empty chart for a new part."""
        card = self.card
        return EwmaChart(self.weights["healthy"], card.weight, card.baseline, card.schedule.period)

    def life(self, age: float, alarm: float | None) -> Invertible:
        """Return the remaining life at `age`. `alarm` is the age at the alarm, or None."""
        whole = self.card.fleet_life if alarm is None else self.card.regression.life(alarm)
        return whole.after(age)


class EwmaChart:
    """The control chart of one part, which compares each signal with the part's healthy start.

    The fleet's healthy mean and deviation are used instead for a signal that was missing for half
    of that start, or was far from healthy in it. The fleet's deviation is used if the signal did
    not vary.
    """

    def __init__(self, fleet: Floats, weight: float, baseline: float, period: float) -> None:
        self._fleet, self._weight, self._baseline = fleet, weight, baseline
        self._fewest = max(baseline / period / 2, 3.0)
        self._state = np.zeros((5, fleet.shape[1]))

    def update(self, ages: Floats, readings: Floats) -> tuple[Floats, Integers]:
        """Add readings. For each, return the largest departure of an average, and its signal.

        A departure is in standard deviations, and is zero during the healthy start. During that
        start, the second array names a signal only if it is far from the fleet's, and is otherwise
        -1.
        """
        return _chart(
            ages, readings, self._state, self._fleet, self._weight, self._baseline, self._fewest
        )

    def snapshot(self) -> Sequence[Any]:
        """Return the state as plain data."""
        return self._state.tolist()

    def restore(self, snapshot: Sequence[Any]) -> None:
        """Continue from the state that `snapshot` returned."""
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
