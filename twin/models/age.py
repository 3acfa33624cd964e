"""The age model: a known distribution of lives, and nothing else."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from twin.common.timebase import Timebase
from twin.life import Life, Weibull
from twin.life.families import Invertible
from twin.life.stated import StatedLife
from twin.models.base import Alert, Block, HealthModel, ModelSettings, Snapshot


class AgeSettings(ModelSettings):
    """The table of an `age` model."""

    kind: Literal["age"] = "age"
    life: StatedLife
    """The life of a new part."""

    @cached_property
    def whole(self) -> Invertible:
        """The stated life, as a distribution."""
        return self.life.life()

    @property
    def signals(self) -> tuple[str, ...]:
        return ()

    @property
    def wears(self) -> bool:
        return not (isinstance(self.whole, Weibull) and self.whole.shape <= 1)

    def build(self, timebase: Timebase) -> "Age":
        return Age(self.whole)


class Age(HealthModel):
    """Forecasts from the part's age alone. The twin keeps that age, so this has no state."""

    def __init__(self, whole: Invertible) -> None:
        self._whole = whole

    def apply(self, rows: Block) -> list[Alert]:
        return []

    def remaining_life(self, age: float) -> Life | None:
        return self._whole.after(age)

    def new_life(self) -> Life | None:
        return self._whole

    def used(self, age: float) -> float:
        return age / float(self._whole.quantile(0.5))

    def indicators(self, age: float) -> Mapping[str, float]:
        """Return the share of such parts that last this long."""
        return {"survival": float(self._whole.survival(age))}

    def renew(self, age: float, late: float) -> None:
        pass

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot) -> None:
        pass
