"""The ways in which a user can state a life in a table of settings."""

import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.common.settings import FilePath, Number, Positive, Settings
from twin.life.families import Invertible, Lognormal, Weibull
from twin.life.processes import GammaWear


class StatedWeibull(Settings):
    """The settings of a Weibull life."""

    kind: Literal["weibull"]
    shape: Annotated[Number, Field(ge=0.1, le=1000)]
    scale: Positive

    def life(self) -> Invertible:
        """Return the distribution that these settings describe."""
        return Weibull(self.shape, self.scale)


class StatedLognormal(Settings):
    """The settings of a lognormal life."""

    kind: Literal["lognormal"]
    median: Positive
    sigma: Annotated[Number, Field(ge=1e-4, le=5)]

    def life(self) -> Invertible:
        """Return the distribution that these settings describe."""
        return Lognormal(self.median, self.sigma)


class StatedWear(GammaWear):
    """The settings of a life that ends when gamma wear reaches its limit."""

    kind: Literal["gamma"]


class StudiedLife(Settings):
    """The settings of a lognormal life, read from the output of `twin reliability --json`."""

    kind: Literal["study"]
    path: FilePath

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.life()
        return self

    def life(self) -> Invertible:
        """Read the file and return its lognormal. Raise a ValueError if that fails."""
        try:
            fit = json.loads(self.path.read_bytes())["lognormal"]
            return Lognormal(float(fit["median"]), float(fit["sigma"]))
        except OSError as error:
            raise ValueError(f"{self.path}: {error.strerror}") from None
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{self.path} is not from `twin reliability --json`") from None


StatedLife = Annotated[
    StatedWeibull | StatedLognormal | StatedWear | StudiedLife, Field(discriminator="kind")
]
