"""A life as a user states it, in a table of settings."""

import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.common.settings import FilePath, Number, Positive, Settings
from twin.life.families import Invertible, Lognormal, Weibull
from twin.life.processes import GammaWear


class StatedWeibull(Settings):
    kind: Literal["weibull"]
    shape: Annotated[Number, Field(ge=0.1, le=1000)]
    scale: Positive

    def life(self) -> Invertible:
        return Weibull(self.shape, self.scale)


class StatedLognormal(Settings):
    kind: Literal["lognormal"]
    median: Positive
    sigma: Annotated[Number, Field(ge=1e-4, le=5)]

    def life(self) -> Invertible:
        return Lognormal(self.median, self.sigma)


class StatedWear(GammaWear):
    kind: Literal["gamma"]


class StudiedLife(Settings):
    """The lognormal in what `twin reliability --json` printed."""

    kind: Literal["study"]
    path: FilePath

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.life()
        return self

    def life(self) -> Invertible:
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
