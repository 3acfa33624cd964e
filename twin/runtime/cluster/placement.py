"""Which shard has which assets, and how their messages reach it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Self

from connectors.mqtt import Message
from connectors.topics import disjoint
from twin.common.errors import RefusalError
from twin.config import Config
from twin.models.mission.settings import MissionSettings
from twin.runtime.cluster.envelopes import packed, unpacked
from twin.runtime.shard.feeds import Feeds
from twin.runtime.shard.scope import INPUTS, AddressedMessage, Scope
from twin.runtime.store.base import FEED


@dataclass(frozen=True)
class PlacementRules:
    """All of a configuration that placement depends on. When it changes, the assets are moved."""

    shards: int
    client_id: str
    listed: list[str]
    """The assets that their shard subscribes to. All others' messages pass the router."""
    leaders: dict[str, str]
    """For an asset, or a profile as "_NAME", the one whose shard it must share."""

    @classmethod
    def of(cls, config: Config) -> Self:
        assert config.cluster is not None
        leaders: dict[str, str] = {}

        def leader(key: str) -> str:
            while leaders.setdefault(key, key) != key:
                key = leaders[key]
            return key

        for name, profile in config.profiles.items():  # its assets share a surrogate
            if any(isinstance(model, MissionSettings) for model in profile.models.values()):
                leader(f"_{name}")
        teams = [x.members for x in config.groups.values()] + [
            x.members for x in config.lines.values()
        ]
        for members in teams:
            profiles = leaders.keys() & {f"_{config.profile_of(x)}" for x in members}
            heads = {*map(leader, [*members, *profiles])}
            leaders |= dict.fromkeys(heads, min(heads))
        # With a feed, an asset's events would overtake its samples unless both took the one path.
        listed = [] if config.feeds else sorted(config.listed.keys() - config.patterns)
        flat = {key: leader(key) for key in sorted(leaders)}
        return cls(config.cluster.shards, config.mqtt.client_id, listed, flat)

    def as_data(self) -> dict[str, Any]:
        return asdict(self)


class Placement:
    """`generation` counts the times that the assets have been placed anew."""

    def __init__(self, config: Config, rules: PlacementRules, generation: int) -> None:
        self.config, self.rules, self.generation = config, rules, generation
        self.shards, self.listed = range(rules.shards), frozenset(rules.listed)
        self.shard_of = lru_cache(2**20)(self._shard_of)
        self._full_scope, self._feeds = Scope(config), Feeds(config, {})

    def _shard_of(self, asset: str) -> int:
        leaders = self.rules.leaders
        key = leaders.get(asset, asset)
        with suppress(RefusalError):  # it still needs a shard, to be refused by
            key = leaders.get(f"_{self.config.profile_of(asset)}", key)
        digest = hashlib.blake2b(key.encode(), digest_size=8).digest()
        return int.from_bytes(digest) % self.rules.shards

    def shard_of_profile(self, name: str) -> int:
        """Of one whose assets stay together."""
        return self.shard_of(f"_{name}")

    def shards_of(self, entry: AddressedMessage) -> Iterable[int]:
        """A feed's message goes to all, unless its topic tells whose it is."""
        asset, channel, _, _ = entry
        if channel not in INPUTS:
            asset = self._feeds.asset_of(channel.removeprefix(FEED), topic=asset)
            if not asset:
                return self.shards
        return [self.shard_of(asset)]

    def client_id(self, shard: int) -> str:
        return f"{self.rules.client_id}-{self.generation}.{shard}"

    def inbox(self, shard: int) -> str:
        return self.config.mqtt.topics.of_shards + self.client_id(shard)

    def forwards(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Envelopes for the shards that need these messages, and have not had them directly."""
        by_shard = defaultdict(list)
        for message in messages:
            entries = (
                x for x in self._full_scope.addressed([message]) if not self.goes_directly(x)
            )
            for shard in {shard for entry in entries for shard in self.shards_of(entry)}:
                by_shard[shard].append(message)
        for shard, own in by_shard.items():
            yield from (Message(self.inbox(shard), envelope) for envelope in packed(own))

    def goes_directly(self, entry: AddressedMessage) -> bool:
        asset, channel, _, _ = entry
        return channel in INPUTS and asset in self.listed


class ShardScope(Scope):
    def __init__(self, placement: Placement, shard: int) -> None:
        self._placement, self._shard, self._inbox = placement, shard, placement.inbox(shard)
        whole = placement.config
        own = {
            "mqtt": whole.mqtt.model_copy(update={"client_id": placement.client_id(shard)}),
            "groups": {name: x for name, x in whole.groups.items() if self.owns(x.members[0])},
            "lines": {name: x for name, x in whole.lines.items() if self.owns(x.members[0])},
        }
        super().__init__(whole.model_copy(update=own))

    @property
    def filters(self) -> list[str]:
        topics, own = self.config.mqtt.topics, filter(self.owns, self._placement.rules.listed)
        return [self._inbox, *(topics.of(asset, channel) for asset in own for channel in INPUTS)]

    def owns(self, asset: str) -> bool:
        return self._placement.shard_of(asset) == self._shard

    def has_profile(self, name: str) -> bool:
        return self._placement.shard_of_profile(name) == self._shard

    def addressed(self, messages: Iterable[Message]) -> Iterator[AddressedMessage]:
        return super().addressed(unpacked(messages, self._inbox))


def needs_router(config: Config) -> bool:
    """Whether there are messages that no shard can subscribe to by itself."""
    return bool(config.patterns or config.feeds)


def router_filters(config: Config) -> list[str]:
    routed = Scope(config).filters if needs_router(config) else []
    return disjoint([*routed, marker_topic(config, config.mqtt.client_id)])


def marker_topic(config: Config, client_id: str) -> str:
    """On which a place in that session's queue is marked."""
    return f"{config.mqtt.topics.of_shards}{client_id}/marker"
