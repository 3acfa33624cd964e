"""Handing the broker's sessions over to a new generation of shards, while sensors keep sending.

The new sessions subscribe before the old ones are emptied, so they overlap and no message is
missed. The messages in the old sessions go straight into the new shards' journals, ahead of all
later ones. Every step can be interrupted and repeated.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain

import structlog

from connectors import times
from connectors.mqtt import Connection, Message
from twin.config import Config
from twin.runtime.cluster.database import Database
from twin.runtime.cluster.envelopes import unpacked
from twin.runtime.cluster.placement import Placement, PlacementRules, ShardScope, marker_topic
from twin.runtime.daemon.session import Session
from twin.runtime.shard.scope import AddressedMessage, Scope
from twin.runtime.store.base import Entry, Store

log = structlog.get_logger()

# After this many seconds of silence the marker is sent again, as a full queue may have dropped it.
_QUIET = 3.0


def bring_up_to_date(
    config: Config,
    database: Database,
    router: Session,
    heartbeat: Callable[[], None] = lambda: None,
) -> Placement:
    """Finish any interrupted handover, then place the assets as the configuration says.

    `heartbeat` is called often, and may raise an exception to interrupt the work.
    """
    wanted = PlacementRules.of(config)
    while True:
        generation, rules, former = database.layout()
        if rules and former:
            old = Placement(config, former, generation - 1)
            _Handover(old, Placement(config, rules, generation), heartbeat).run(database, router)
        if rules == wanted:
            return Placement(config, wanted, generation)
        heartbeat()
        router.check_client_id_is_free()
        database.place(wanted)


class _Handover:
    def __init__(self, old: Placement, new: Placement, heartbeat: Callable[[], None]) -> None:
        self._old, self._new, self._heartbeat = old, new, heartbeat
        self._mqtt, self._full_scope = new.config.mqtt, Scope(new.config)

    def run(self, database: Database, router: Session) -> None:
        old, new = self._old, self._new
        with ExitStack() as cleanup:
            stores = [
                cleanup.enter_context(closing(database.store(new.generation, shard)))
                for shard in new.shards
            ]
            for shard, store in enumerate(stores):
                scope = ShardScope(new, shard)
                # The messages that this returns can be ignored: the old sessions have them too.
                Session(scope.config.mqtt, scope.filters, store).reserve()
            qos0_messages, marker = router.reserve(), self._marker(new.rules.client_id)
            with Connection(self._mqtt.broker) as bus:
                bus.publish([marker])
                bus.settle()

            journals = _Journals(new, stores)
            for shard in old.shards:
                for batch in self._drain(old.client_id(shard)):
                    journals.append(self._full_scope.addressed(unpacked(batch, old.inbox(shard))))
            self._empty_router(
                chain([qos0_messages], self._drain(old.rules.client_id)), marker, journals
            )
        database.forget_former()
        for client_id in {*map(old.client_id, old.shards), old.rules.client_id}:
            if client_id != new.rules.client_id:
                self._end_session(client_id)

    def _empty_router(
        self, batches: Iterable[list[Message]], marker: Message, journals: "_Journals"
    ) -> None:
        """Journal the messages of the router's session that no shard has received directly.

        The session also holds copies of messages that shards subscribe to. Up to the `marker`, the
        old shards have those. After it, a copy is skipped only if both generations subscribe to it.
        """
        past_marker = False
        for batch in batches:
            wanted = []
            for message in batch:
                past_marker |= message.payload == marker.payload
                for entry in self._full_scope.addressed([message]):
                    covered = not past_marker or self._new.goes_directly(entry)
                    if not (self._old.goes_directly(entry) and covered):
                        wanted.append(entry)
            journals.append(wanted)

    def _drain(self, client_id: str) -> Iterator[list[Message]]:
        """Yield the messages now in a session.

        Each batch is acknowledged after the caller stores it.

        The end is found by sending a marker message through the queue. Silence does not show the
        end, because the broker may just be slow.
        """
        marker, ended = self._marker(client_id), False
        with Connection(self._mqtt.broker, client_id, durable=True) as bus:
            bus.subscribe(marker.topic)
            bus.publish([marker])
            while not ended:
                self._heartbeat()
                yield (batch := bus.receive(_QUIET))
                bus.acknowledge(batch)
                ended = any(each.payload == marker.payload for each in batch)
                if not batch:
                    log.warning("waiting for our own message to come back", topic=marker.topic)
                    bus.publish([marker])
            # Wait for one more round trip. Closing a socket with unread data resets the connection,
            # which could lose the last acknowledgements.
            bus.subscribe(marker.topic)
            while not bus.settled:
                yield (batch := bus.receive(0.01))
                bus.acknowledge(batch)

    def _marker(self, client_id: str) -> Message:
        return Message(marker_topic(self._new.config, client_id), uuid.uuid4().bytes)

    def _end_session(self, client_id: str) -> None:
        """Delete a session by connecting to it as not durable, and clear its retained status."""
        with Connection(self._mqtt.broker, client_id) as bus:
            bus.publish([Message(self._mqtt.topics.of_daemon(client_id), b"", retain=True)])
            bus.settle()


class _Journals:
    """Appends each message to the journals of the new shards that need it."""

    def __init__(self, placement: Placement, stores: Sequence[Store]) -> None:
        self._placement, self._stores = placement, stores
        self._last = [max((x.seq for x in store.journal()), default=0) for store in stores]

    def append(self, messages: Iterable[AddressedMessage]) -> None:
        entries, now = defaultdict(list), times.now()
        for message in messages:
            for shard in self._placement.shards_of(message):
                self._last[shard] += 1
                entries[shard].append(Entry(self._last[shard], now, *message))
        for shard, own in entries.items():
            self._stores[shard].append(own)
