"""A study: uncertain inputs, and a simulator that gives the life at each value of them."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from twin.common.arrays import Floats
from twin.common.settings import Number, Positive, Settings
from twin.fatigue import StrainLife
from twin.surrogates.active_learning import first_design, refine_surrogate
from twin.surrogates.base import Surrogate
from twin.surrogates.design import latin_hypercube
from twin.surrogates.runs import training_set
from twin.surrogates.simulator import Simulator, SimulatorSettings

_REACH = 3.5  # A design spans this many standard deviations on each side.
_CANDIDATES = 4000


class Input(Settings):
    """The base class of the distributions that an uncertain input can have."""

    @abstractmethod
    def at(self, scores: Floats) -> Floats:
        """Return the values that have the same quantiles as these standard normal scores."""


class NormalInput(Input):
    """An input that is normally distributed."""

    kind: Literal["normal"]
    mean: Number
    deviation: Positive

    def at(self, scores: Floats) -> Floats:
        return self.mean + self.deviation * scores


class LognormalInput(Input):
    """An input whose natural logarithm is normal, with standard deviation `sigma`."""

    kind: Literal["lognormal"]
    median: Positive
    sigma: Annotated[Positive, Field(le=10)]

    def at(self, scores: Floats) -> Floats:
        return self.median * np.exp(self.sigma * scores)


class UniformInput(Input):
    """An input that is uniformly distributed from `low` to `high`."""

    kind: Literal["uniform"]
    low: Number
    high: Number

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low should be less than high")
        return self

    def at(self, scores: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.ndtr(scores)


AnyInput = Annotated[NormalInput | LognormalInput | UniformInput, Field(discriminator="kind")]


class Study(Settings):
    """The settings of a study: its uncertain inputs, its simulator and the accepted error."""

    inputs: Annotated[dict[str, AnyInput], Field(min_length=1)]
    simulator: SimulatorSettings | None = None
    material: StrainLife | None = None
    tolerance: Annotated[Positive, Field(le=1)] = 0.02
    """The accepted error of a life, as a share of it."""

    def points_at(self, scores: Floats) -> Floats:
        """Convert standard normal scores, with a column for each input, to the inputs' values."""
        columns = zip(self.inputs.values(), scores.T, strict=True)
        return np.column_stack([each.at(column) for each, column in columns])

    def design(self, count: int, members: int, seed: int) -> Floats:
        """Return `count` points: a Latin hypercube for each member of an ensemble, interleaved."""
        low, high = self.points_at(np.outer([-_REACH, _REACH], np.ones(len(self.inputs))))
        points = np.empty((count, len(low)))
        for k in range(members):
            points[k::members] = latin_hypercube(len(points[k::members]), low, high, seed=seed + k)
        return points

    def learn(
        self, simulator: Simulator, fit: Callable[[Floats, Floats], Surrogate], seed: int
    ) -> Surrogate:
        """Run the simulator at the most informative points, and return the fitted surrogate.

        It continues until the surrogate is within the tolerance over the range of the inputs.
        """

        def extend(points: Floats) -> Surrogate:
            for point in points:
                simulator.run(point)
            return fit(*training_set(simulator.runs))

        scores = np.random.default_rng(seed).standard_normal((_CANDIDATES, len(self.inputs)))
        candidates = self.points_at(scores)
        first = extend(first_design(candidates, len(simulator.runs), seed + simulator.calls))
        latest = first
        for surrogate in refine_surrogate(first, candidates, np.log1p(self.tolerance), extend):
            latest = surrogate
        return latest
