"""What a daemon answers for: which messages it takes, and which assets are its own."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from connectors.mqtt import Message
from connectors.topics import disjoint
from twin.config import Config
from twin.runtime.store.base import FEED

AddressedMessage: TypeAlias = tuple[str, str, bool, bytes]
"""A message as the journal takes it: the asset or topic, the channel, retained, the payload."""

INPUTS = ("samples", "events")
_OUTPUTS = ("state", "decision", "alerts", "rejected")


class Scope:
    """All that the configuration names. A cluster's shard has a narrower one."""

    def __init__(self, config: Config) -> None:
        self.config, self._topics = config, config.mqtt.topics
        self._own_topics = {
            self._topics.of_assembly(kind, name)
            for kind, names in (("groups", config.groups), ("lines", config.lines))
            for name in names
        }

    @property
    def filters(self) -> list[str]:
        feeds = (feed.pattern.filter for feed in self.config.feeds.values())
        return disjoint([*map(self._topics.of_every_asset, INPUTS), *feeds])

    def owns(self, asset: str) -> bool:
        return True

    def has_profile(self, name: str) -> bool:
        """Whether it may own assets of that profile."""
        return True

    def addressed(self, messages: Iterable[Message]) -> Iterator[AddressedMessage]:
        """A wide feed also brings our own outputs, which are ignored."""
        topics = self._topics
        for topic, payload, retained, _, _ in messages:
            prefix, asset, channel = topics.split(topic)
            if prefix == topics.prefix and channel in INPUTS:
                yield asset, channel, retained, payload
            elif topic in self._own_topics or topic.startswith(topics.of_shards):
                continue
            elif prefix != topics.prefix or (asset != "_daemon" and channel not in _OUTPUTS):
                for name, feed in self.config.feeds.items():
                    if feed.pattern.match(topic) is not None:
                        yield topic, FEED + name, retained, payload
