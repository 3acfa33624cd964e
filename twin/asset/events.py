"""Events: what people report having done to an asset."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_serializer,
    model_validator,
)

from connectors.times import format_time, parse_time
from twin.common.errors import RefusalError
from twin.common.settings import NonNegative, Number, explain

Amount = Annotated[NonNegative, Field(le=1e15)]


class Event(BaseModel):
    """A work-order system may send fields of its own along, and they are ignored."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    event: Literal[
        "replaced",
        "failed",
        "installed",
        "repaired",
        "inspected",
        "acknowledged",
        "undone",
        "ordered",
        "arrived",
    ]
    id: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    time: Annotated[int, BeforeValidator(parse_time)] | None = None
    age: Amount | None = None
    damage: Amount | dict[str, Amount] | None = None
    """Of a used part: one figure for every model, or one for each by name."""
    undoes: Annotated[str, Field(max_length=200)] | None = None
    """The id of the renewal that is meant, so that no later one is undone by mistake."""
    readings: dict[str, Annotated[Number, Field(ge=-1e15, le=1e15)]] | None = None
    """What an inspection measured, by signal."""
    note: Annotated[str, Field(max_length=2000)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspellings(cls, data: Any) -> Any:
        """To ignore "dammage" would pass a worn part as new."""
        if not isinstance(data, dict):
            raise ValueError('an event should be a JSON object, like {"event": "replaced"}')
        if "time" not in data and "timestamp" in data:
            data = {**data, "time": data["timestamp"]}
        absent = cls.model_fields.keys() - data.keys()
        for key in data.keys() - cls.model_fields.keys():
            for meant in difflib.get_close_matches(key.lower()[:20], absent, n=1, cutoff=0.8):
                raise ValueError(f"unknown field {key!r:.30}; did you mean {meant!r}?")
        return data

    @model_validator(mode="after")
    def _check_used_part(self) -> Self:
        if not self.renews and (self.age is not None or self.damage is not None):
            raise ValueError(f"age and damage describe a part being installed, not {self.event}")
        if self.readings and self.event != "inspected":
            raise ValueError(f"readings go with inspected, not {self.event}")
        return self

    @field_serializer("time")
    def _write_time(self, time: int | None) -> str | None:
        return None if time is None else format_time(time)

    @property
    def renews(self) -> bool:
        """Whether another part is in place afterwards."""
        return self.event in ("replaced", "failed", "installed")

    @property
    def identity(self) -> str | None:
        """What a repeat of this event has in common with it."""
        if self.id is not None:
            return f"{self.event} #{self.id}"
        corrected = f" of {self.readings}" if self.readings else ""
        return None if self.time is None else f"{self.event} at {format_time(self.time)}{corrected}"

    def damage_to(self, model: str) -> float | None:
        return self.damage.get(model) if isinstance(self.damage, dict) else self.damage


def read_event(data: object) -> Event:
    try:
        return Event.model_validate(data)
    except ValidationError as error:
        raise RefusalError(explain(error, data)[0]) from None
