"""Mean-stress corrections: equivalent amplitude = amplitude / (1 - (mean / limit) ** power).

A compressive mean earns no credit.
"""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from twin.common.settings import Positive, Settings


class Envelope(NamedTuple):
    """The form that every correction takes. The default corrects nothing."""

    limit: float = math.inf
    power: int = 1


class MeanStress(Settings):
    @abstractmethod
    def envelope(self) -> Envelope: ...


class Goodman(MeanStress):
    """A straight line to the ultimate strength."""

    kind: Literal["goodman"] = "goodman"
    ultimate: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.ultimate, power=1)


class Gerber(MeanStress):
    """A parabola to the ultimate strength."""

    kind: Literal["gerber"] = "gerber"
    ultimate: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.ultimate, power=2)


class Soderberg(MeanStress):
    """A straight line to the yield strength."""

    kind: Literal["soderberg"] = "soderberg"
    yield_strength: Positive

    def envelope(self) -> Envelope:
        return Envelope(self.yield_strength, power=1)


AnyMeanStress = Annotated[Goodman | Gerber | Soderberg, Field(discriminator="kind")]
