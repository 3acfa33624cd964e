"""The `[feeds.NAME]` tables, which say how to read a plant's own topics and formats."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from connectors.topics import Pattern
from twin.common.settings import Positive, Settings
from twin.config.signals import Conditioning
from twin.models.base import SignalName


class FeedSignal(Conditioning):
    """Where one signal is found in a feed's messages, and how its raw values are converted."""

    field: str | None = None
    """The path of the value in a message. The default is the signal's own name."""
    where: dict[str, str] = Field(default_factory=dict)
    """The text that topic levels, tags or fields must have for a value to belong to this signal."""


def _expand_shorthand(value: Any) -> Any:
    """Read `signals.stress = "data.value"` as a table that has only `field`."""
    return {"field": value} if isinstance(value, str) else value


class Feed(Settings):
    """One of the plant's own topics, with the format and the meaning of its messages."""

    topic: str
    """An MQTT topic filter. `{name}` matches one level and gives it a name for later use."""
    format: Literal["json", "number", "telegraf", "line-protocol", "senml", "sparkplug"] = "json"
    asset: str = "{asset}"
    """The asset's id. Each `{name}` is a level of the topic, or else a message field or tag."""
    time: str = "time"
    dt: Positive | str = "dt"
    """The seconds between the values of a block, or the name of the field that gives them."""
    signals: dict[SignalName, Annotated[FeedSignal, BeforeValidator(_expand_shorthand)]] = Field(
        default_factory=dict
    )
    rebirth: bool = False
    """Whether to ask a Sparkplug node to repeat its birth messages when an alias is unknown."""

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
        """Whether signals that `signals` does not list are also read, under their own names."""
        return not self.signals or (self.format == "number" and "signal" in self.pattern.names)

    @cached_property
    def pattern(self) -> Pattern:
        """The parsed `topic`."""
        return Pattern(self.topic)
