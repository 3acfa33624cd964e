"""S-N curves, which give the number of cycles to failure at each stress range."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from twin.common.arrays import Numbers, numbers, positive
from twin.common.settings import Number, Positive, Settings


class Slopes(NamedTuple):
    """An S-N curve in the form that all curves share: two lines on log-log axes, and a cut-off.

    Attributes
    ----------
    knee_range
        The stress range at which the two lines meet, in the curve's unit of stress.
    knee_cycles
        The cycles to failure at that range.
    upper
        The slope m above the knee, where the life is proportional to range ** -m.
    lower
        The slope m below the knee.
    cutoff_range
        A stress range below this does no damage.
    """

    knee_range: float
    knee_cycles: float
    upper: float
    lower: float
    cutoff_range: float = 0.0


class Curve(Settings):
    """The base class of the S-N curves. A subclass only has to implement `slopes`."""

    @abstractmethod
    def slopes(self) -> Slopes:
        """Return the curve as two straight lines on log-log axes, and a cut-off.

        Examples
        --------
        >>> line = Eurocode(category=71).slopes()
        >>> line.upper, line.lower, round(line.knee_range, 1), round(line.cutoff_range, 1)
        (3.0, 5.0, 52.3, 28.7)
        """

    def cycles_to_failure(self, stress_range: ArrayLike) -> Numbers:
        """Return the life in cycles at a constant stress range, or inf below the cut-off.

        Parameters
        ----------
        stress_range
            The range from valley to peak (twice the amplitude), in the curve's unit of stress. It
            may be an array.

        Examples
        --------
        >>> Eurocode(category=71).cycles_to_failure([142, 20]).round().tolist()
        [250000.0, inf]
        """
        ranges = positive("stress_range", stress_range, or_zero=True)
        line = self.slopes()
        slope = np.where(ranges >= line.knee_range, line.upper, line.lower)
        with np.errstate(divide="ignore", over="ignore"):
            cycles = line.knee_cycles * (line.knee_range / ranges) ** slope
        return numbers(np.where(ranges < line.cutoff_range, np.inf, cycles))


class Basquin(Curve):
    """Basquin's S-N curve: stress amplitude = coefficient * (2 N) ** exponent.

    N is the number of cycles to failure. The formula uses the amplitude, but `cycles_to_failure`
    takes the range, which is twice the amplitude. The curve has no endurance limit.

    Parameters
    ----------
    coefficient
        The fatigue strength coefficient, in the same unit as the stresses (usually MPa).
    exponent
        The fatigue strength exponent. It is negative and has no unit.

    Examples
    --------
    >>> round(Basquin(coefficient=900.0, exponent=-0.1).cycles_to_failure(stress_range=900.0))
    512

    References
    ----------
    Basquin, O. H. (1910). The exponential law of endurance tests. Proceedings of the ASTM 10.
    """

    kind: Literal["basquin"] = "basquin"
    coefficient: Positive
    exponent: Annotated[Number, Field(lt=0)]

    def slopes(self) -> Slopes:
        slope = -1 / self.exponent
        return Slopes(knee_range=2 * self.coefficient, knee_cycles=0.5, upper=slope, lower=slope)


class DesignCurve(Curve):
    """An S-N curve as design codes give it: log10 N = log_intercept - slope * log10(range).

    Parameters
    ----------
    log_intercept
        The code's log a for the first line. It depends on the unit of stress (usually MPa).
    slope
        The slope m of the first line. It has no unit.
    knee_cycles
        The life in cycles beyond which `second_slope` applies. Give both or neither.
    second_slope
        The slope m beyond the knee.
    cutoff_cycles
        A stress range whose life would be more cycles than this does no damage. By default every
        range does damage.

    Examples
    --------
    >>> dnv_d = DesignCurve(log_intercept=12.164, slope=3, knee_cycles=1e7, second_slope=5)
    >>> f"{dnv_d.cycles_to_failure(stress_range=52.63):.2g}"
    '1e+07'

    References
    ----------
    DNV-RP-C203 (2016). The example is its curve D in air.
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
    """The Eurocode S-N curve for direct stress in steel. Stresses must be in MPa.

    The slope is 3 up to five million cycles, and then 5 up to a hundred million. A smaller stress
    range does no damage.

    Parameters
    ----------
    category
        The detail category, which is the stress range in MPa that lasts two million cycles.

    Examples
    --------
    >>> round(Eurocode(category=71).cycles_to_failure(stress_range=71))
    2000000

    References
    ----------
    EN 1993-1-9.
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
