"""What every trained model has: a card of plain settings, and its weights."""

import hashlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import BaseModel, Field

from twin.common.folders import Weights, opened_model, save_model
from twin.common.settings import Positive
from twin.learning.readings import ReadingSchedule
from twin.learning.scaling import RegimeScaler
from twin.life import Weibull


class ModelCard(BaseModel, frozen=True):
    signals: list[str] = Field(min_length=1)
    restless: list[str]
    """Those that never held still in training, so that holding still means a stuck sensor."""
    metrics: Mapping[str, Any] = {}
    """As measured on data that was held out."""


class FleetCard(ModelCard, frozen=True):
    """Of a model that was trained on the lives of a fleet's parts."""

    schedule: ReadingSchedule
    fleet: tuple[Positive, Positive]
    """The shape and the scale of those lives' Weibull."""

    @property
    def fleet_life(self) -> Weibull:
        return Weibull(*self.fleet)


C = TypeVar("C", bound=ModelCard)
F = TypeVar("F", bound=FleetCard)


class TrainedModel(Generic[C]):
    kind: ClassVar[str]
    card_type: type[C]

    def __init__(self, card: C, weights: Weights) -> None:
        self.card, self.weights = card, weights

    @classmethod
    def load(cls, folder: Path) -> Self:
        with opened_model(folder, [cls.kind]) as (card, weights):
            return cls(cls.card_type.model_validate(card), weights)

    def save(self, folder: Path) -> None:
        save_model(folder, {"kind": self.kind, **self.card.model_dump()}, self.weights)

    def with_card(self, **changes: Any) -> Self:
        return type(self)(self.card.model_copy(update=changes), self.weights)

    @cached_property
    def fingerprint(self) -> str:
        """Differs between two models unless one can carry on from the other's state."""
        digest = hashlib.blake2b(digest_size=8)
        for name in sorted(self.weights):
            digest.update(self.weights[name].tobytes())
        return digest.hexdigest()


class FleetModel(TrainedModel[F]):
    def __init__(self, card: F, weights: Weights) -> None:
        super().__init__(card, weights)
        self.scaling = RegimeScaler.from_weights(weights, len(card.signals))
