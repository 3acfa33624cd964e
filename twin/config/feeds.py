"""Feeds: a plant's own topics and formats, and what they mean."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from connectors.topics import Pattern
from twin.common.settings import Positive, Settings
from twin.config.signals import Conditioning
from twin.models.base import SignalName


class FeedSignal(Conditioning):
    field: str | None = None
    """Where the value is in a message. By default, under the signal's own name."""
    where: dict[str, str] = Field(default_factory=dict)
    """What levels of the topic, tags or fields must read for the value to be this signal's."""


def _field_alone(value: Any) -> Any:
    return {"field": value} if isinstance(value, str) else value


class Feed(Settings):
    topic: str
    """With MQTT's wildcards, and with `{name}` for a level that is to be used."""
    format: Literal["json", "number", "telegraf", "line-protocol", "senml", "sparkplug"] = "json"
    asset: str = "{asset}"
    """Each `{name}` is a level of the topic, or else a field or tag of the message."""
    time: str = "time"
    dt: Positive | str = "dt"
    """The seconds between the values of a block, or the field that gives them."""
    signals: dict[SignalName, Annotated[FeedSignal, BeforeValidator(_field_alone)]] = Field(
        default_factory=dict
    )
    rebirth: bool = False
    """Whether to ask a Sparkplug node for its births, when an alias is unknown."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        levels = self.pattern.names
        if self.format != "json" and self.time != "time":
            raise ValueError(f"`time` is for json; {self.format} has its own place for the time")
        if self.format in ("number", "sparkplug"):
            for name in set(re.findall(r"\{([^{}]+)\}", self.asset)) - {*levels}:
                raise ValueError(f"the topic has no {{{name}}}; add it, or give the id as `asset`")
        if self.format == "number" and "signal" not in levels and len(self.signals) != 1:
            raise ValueError("a bare number needs {signal} in the topic, or one entry in signals")
        if self.format == "sparkplug" and not re.fullmatch(
            r"spBv1\.0/[^/]+/\+(/[^/]+){1,2}", self.topic
        ):
            raise ValueError(
                "the topic should be spBv1.0/GROUP/+/NODE or spBv1.0/GROUP/+/NODE/DEVICE"
            )
        return self

    @cached_property
    def by_name(self) -> bool:
        """Whether it also gives signals that `signals` does not list, under their own names."""
        return not self.signals or (self.format == "number" and "signal" in self.pattern.names)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.topic)
