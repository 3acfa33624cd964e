"""Mean-stress corrections: equivalent amplitude = amplitude / (1 - (mean / limit) ** power).

A compressive mean stress is treated as zero, so it never lengthens the life.
"""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from twin.common.settings import Positive, Settings


class Envelope(NamedTuple):
    """The `limit` (a stress) and the `power` of a correction. The defaults correct nothing."""

    limit: float = math.inf
    power: int = 1


class MeanStress(Settings):
    """The base class of the mean-stress corrections."""

    @abstractmethod
    def envelope(self) -> Envelope:
        """Return the limit and the power in amplitude / (1 - (mean / limit) ** power).

        Examples
        --------
        >>> Gerber(ultimate=600).envelope()
        Envelope(limit=600.0, power=2)
        """


class Goodman(MeanStress):
    """Goodman's mean-stress correction: the amplitude is divided by 1 - mean / ultimate.

    A compressive mean stress is treated as zero.

    Parameters
    ----------
    ultimate
        The ultimate tensile strength, in the same unit as the stresses (usually MPa).

    Examples
    --------
    This cycle has an amplitude of 150 and a mean of 300. It does the damage of an amplitude of 300.

    >>> from twin.fatigue import Basquin, DamageCounter
    >>> curve = Basquin(coefficient=900, exponent=-0.1)
    >>> counter = DamageCounter(curve, mean_stress=Goodman(ultimate=600))
    >>> counter.update([150, 450, 150])
    >>> round(counter.damage * curve.cycles_to_failure(stress_range=2 * 300), 6)
    1.0

    References
    ----------
    Dowling, N. E. Mechanical Behavior of Materials, 4th edition.
    """

    kind: Literal["goodman"] = "goodman"
    ultimate: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.ultimate, power=1)


class Gerber(MeanStress):
    """Gerber's mean-stress correction: the amplitude is divided by 1 - (mean / ultimate) ** 2.

    It gives less damage than `Goodman`. A compressive mean stress is treated as zero.

    Parameters
    ----------
    ultimate
        The ultimate tensile strength, in the same unit as the stresses (usually MPa).

    Examples
    --------
    This cycle has an amplitude of 150 and a mean of 300. It does the damage of an amplitude of 200.

    >>> from twin.fatigue import Basquin, DamageCounter
    >>> curve = Basquin(coefficient=900, exponent=-0.1)
    >>> counter = DamageCounter(curve, mean_stress=Gerber(ultimate=600))
    >>> counter.update([150, 450, 150])
    >>> round(counter.damage * curve.cycles_to_failure(stress_range=2 * 200), 6)
    1.0

    References
    ----------
    Dowling, N. E. Mechanical Behavior of Materials, 4th edition.
    """

    kind: Literal["gerber"] = "gerber"
    ultimate: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.ultimate, power=2)


class Soderberg(MeanStress):
    """Soderberg's mean-stress correction: the amplitude is divided by 1 - mean / yield_strength.

    It gives more damage than `Goodman`. A compressive mean stress is treated as zero.

    Parameters
    ----------
    yield_strength
        The yield strength, in the same unit as the stresses (usually MPa).

    Examples
    --------
    This cycle has an amplitude of 150 and a mean of 300. It does the damage of an amplitude of 375.

    >>> from twin.fatigue import Basquin, DamageCounter
    >>> curve = Basquin(coefficient=900, exponent=-0.1)
    >>> counter = DamageCounter(curve, mean_stress=Soderberg(yield_strength=500))
    >>> counter.update([150, 450, 150])
    >>> round(counter.damage * curve.cycles_to_failure(stress_range=2 * 375), 6)
    1.0

    References
    ----------
    Soderberg, C. R. (1930). Factor of safety and working stress. Transactions of the ASME 52.
    """

    kind: Literal["soderberg"] = "soderberg"
    yield_strength: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.yield_strength, power=1)


AnyMeanStress = Annotated[Goodman | Gerber | Soderberg, Field(discriminator="kind")]
