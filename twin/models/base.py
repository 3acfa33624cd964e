"""What a health model is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from pydantic import AfterValidator, Field

from connectors.samples import RESERVED
from twin.common.arrays import Floats
from twin.common.settings import Settings
from twin.common.timebase import Timebase
from twin.learning.trained import TrainedModel
from twin.life import Life

Snapshot: TypeAlias = dict[str, Any]
"""Plain data that survives strict JSON unchanged."""


@dataclass(frozen=True, slots=True)
class Block:
    """One or more samples, in order, with the part's age at each. NaN is a missing value."""

    ages: Floats
    signals: Mapping[str, Floats]


class Alert(NamedTuple):
    kind: str
    age: float
    """Of the sample that raised it; NaN if none did."""
    message: str
    details: Mapping[str, Any] | None = None
    closes: tuple[str, ...] = ()
    """Good news names the kinds of alert that it ends. It does not stay open itself."""
    passing: bool = False
    """Whether it is only told, and needs no answer."""

    @property
    def stays_open(self) -> bool:
        return not (self.closes or self.passing)


class HealthModel(ABC):
    """The health of the part now in service at one asset.

    Nothing may depend on how the samples were cut into blocks, or on a snapshot and restore in
    between. The `age` of a question is the part's: it runs ahead of the model's last sample while
    other sensors report and this model's does not.
    """

    @abstractmethod
    def update(self, block: Block) -> list[Alert]:
        """Take the next samples. The block need not hold this model's signals."""

    @abstractmethod
    def remaining_life(self, age: float) -> Life | None:
        """None while there is too little data."""

    @abstractmethod
    def indicators(self, age: float) -> Mapping[str, float]: ...

    @abstractmethod
    def renew(self, age: float, late: float) -> None:
        """A new part has been in place for the last `late` of `age`, and is now that old.

        What was learned about the duty carries over.
        """

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def restore(self, snapshot: Snapshot) -> None: ...

    def new_life(self) -> Life | None:
        """That of a new part at the present duty. Spares' thresholds and groups need it."""
        return None

    def used(self, age: float) -> float:
        """The share of its life that the part has used up; about one at the median failure."""
        life = self.remaining_life(age)
        return age / (age + float(life.quantile(0.5))) if life and age else 0.0

    def verdict(self, age: float) -> str | None:
        """Why the part must go whatever the forecast says, if it must. A clause, not a sentence."""
        return None

    def caveat(self, age: float) -> str | None:
        """What limits the forecast just now, if anything. It follows the model's name."""
        return None

    def backdate(self, time: float, damage: float | None) -> None:
        """The part served `time` before its first sample, with that `damage` (None: unknown)."""
        return

    def keep_damage(self) -> None:
        """The snapshot just restored was taken under another `pricing`. Its damage must stay."""
        return


@runtime_checkable
class Illustrated(Protocol):
    """A model with more to show than its indicators."""

    def illustrate(self, age: float, horizon: float) -> dict[str, Any]:
        """Plain data for the dashboard's pictures, by their names, looking `horizon` ahead."""


def _not_reserved(name: str) -> str:
    if name in RESERVED:
        raise ValueError(f"{name!r} says when a sample was taken, and cannot name a signal")
    return name


SignalName = Annotated[str, Field(min_length=1), AfterValidator(_not_reserved)]


class ModelSettings(Settings):
    kind: str

    @property
    @abstractmethod
    def signals(self) -> tuple[str, ...]:
        """The fields or columns that the model reads."""

    @property
    def optional_signals(self) -> tuple[str, ...]:
        """Those of the signals that it can do without."""
        return ()

    @property
    def restless_signals(self) -> tuple[str, ...]:
        """Those that never hold still while their sensor works."""
        return ()

    @property
    def inspected_signals(self) -> tuple[str, ...]:
        """Those that an `inspected` event may report."""
        return ()

    @property
    def wears(self) -> bool:
        """False if an old part is no likelier to fail than a new one."""
        return True

    @property
    def trained(self) -> TrainedModel[Any] | None:
        """What `twin train` made, if the signals are its choice and not the configuration's."""
        return None

    @property
    def needs_whole_rows(self) -> bool:
        """False if a sample that lacks some of the signals is still of use."""
        return True

    @property
    def damage_settings(self) -> dict[str, Any]:
        """The settings that say what a sample means, as plain data."""
        return {}

    def suit(self, timebase: Timebase) -> None:
        """Raise a ValueError if the model cannot count age as its profile does."""

    def check(self) -> None:
        """Raise a UserError if a file or a program that the settings name will not serve."""

    @abstractmethod
    def build(self, timebase: Timebase) -> HealthModel: ...
