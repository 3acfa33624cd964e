"""S-N curves: how many cycles of a stress range a material takes."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from twin.common.arrays import Numbers, numbers, positive
from twin.common.settings import Number, Positive, Settings


class Slopes(NamedTuple):
    """The form that every curve takes: two straight lines in log-log axes, and a cut-off."""

    knee_range: float
    knee_cycles: float
    upper: float
    lower: float
    cutoff_range: float = 0.0


class Curve(Settings):
    @abstractmethod
    def slopes(self) -> Slopes: ...

    def cycles_to_failure(self, stress_range: ArrayLike) -> Numbers:
        """The life at a constant stress range (twice the amplitude); inf below the cut-off."""
        ranges = positive("stress_range", stress_range, or_zero=True)
        line = self.slopes()
        slope = np.where(ranges >= line.knee_range, line.upper, line.lower)
        with np.errstate(divide="ignore", over="ignore"):
            cycles = line.knee_cycles * (line.knee_range / ranges) ** slope
        return numbers(np.where(ranges < line.cutoff_range, np.inf, cycles))


class Basquin(Curve):
    """Stress amplitude = coefficient * (2 N) ** exponent.

    >>> round(Basquin(coefficient=900.0, exponent=-0.1).cycles_to_failure(stress_range=900.0))
    512
    """

    kind: Literal["basquin"] = "basquin"
    coefficient: Positive
    exponent: Annotated[Number, Field(lt=0)]

    def slopes(self) -> Slopes:
        slope = -1 / self.exponent
        return Slopes(knee_range=2 * self.coefficient, knee_cycles=0.5, upper=slope, lower=slope)


class DesignCurve(Curve):
    """log10 N = log_intercept - slope * log10(stress range), as design codes tabulate it.

    Beyond `knee_cycles` the line continues with `second_slope`. A range that would last longer
    than `cutoff_cycles` does no damage.

    >>> dnv_d = DesignCurve(log_intercept=12.164, slope=3, knee_cycles=1e7, second_slope=5)
    >>> f"{dnv_d.cycles_to_failure(stress_range=52.63):.2g}"
    '1e+07'
    """

    kind: Literal["design"] = "design"
    log_intercept: Annotated[Number, Field(ge=-100, le=100)]
    slope: Annotated[Number, Field(ge=1)]
    knee_cycles: Positive | None = None
    second_slope: Annotated[Number, Field(ge=1)] | None = None
    cutoff_cycles: Positive | None = None

    @model_validator(mode="after")
    def _check_knee(self) -> Self:
        if (self.knee_cycles is None) != (self.second_slope is None):
            raise ValueError(
                "knee_cycles and second_slope go together; "
                "for an endurance limit give cutoff_cycles alone"
            )
        if (self.cutoff_cycles or math.inf) < (self.knee_cycles or 0):
            raise ValueError("cutoff_cycles should not be less than knee_cycles")
        return self

    def slopes(self) -> Slopes:
        knee_cycles = self.knee_cycles or 1.0
        knee_range = (10**self.log_intercept / knee_cycles) ** (1 / self.slope)
        lower = self.second_slope or self.slope
        cutoff_range = knee_range * (knee_cycles / (self.cutoff_cycles or math.inf)) ** (1 / lower)
        return Slopes(knee_range, knee_cycles, self.slope, lower, cutoff_range)


class Eurocode(Curve):
    """The EN 1993-1-9 curve for direct stress.

    The detail `category` is the stress range in MPa that lasts two million cycles.

    >>> round(Eurocode(category=71).cycles_to_failure(stress_range=71))
    2000000
    """

    kind: Literal["eurocode"] = "eurocode"
    category: Positive

    def slopes(self) -> Slopes:
        return DesignCurve(
            log_intercept=math.log10(2e6 * self.category**3),
            slope=3,
            knee_cycles=5e6,
            second_slope=5,
            cutoff_cycles=1e8,
        ).slopes()


AnyCurve = Annotated[Basquin | DesignCurve | Eurocode, Field(discriminator="kind")]
