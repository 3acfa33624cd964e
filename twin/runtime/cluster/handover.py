"""From one generation of shards to the next, while the sensors go on sending.

The new sessions subscribe before the old ones are emptied, so the two overlap and leave no gap.
What the old ones hold goes straight into the new shards' journals, ahead of all that follows.
Any of it can be interrupted and done again.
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

_QUIET = 3.0  # seconds, after which a full queue may have dropped the marker


def bring_up_to_date(
    config: Config,
    database: Database,
    router: Session,
    heartbeat: Callable[[], None] = lambda: None,
) -> Placement:
    """Place the assets as the configuration has it. `pulse` is called often, and may raise."""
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
                # Whatever it is given here, the old sessions have too.
                Session(scope.config.mqtt, scope.filters, store).reserve()
            qos0_messages, cut = router.reserve(), self._marker(new.rules.client_id)
            with Connection(self._mqtt.broker) as bus:
                bus.publish([cut])
                bus.settle()

            journals = _Journals(new, stores)
            for shard in old.shards:
                for batch in self._drain(old.client_id(shard)):
                    journals.append(self._full_scope.addressed(unpacked(batch, old.inbox(shard))))
            self._empty_router(
                chain([qos0_messages], self._drain(old.rules.client_id)), cut, journals
            )
        database.forget_former()
        for client_id in {*map(old.client_id, old.shards), old.rules.client_id}:
            if client_id != new.rules.client_id:
                self._end_session(client_id)

    def _empty_router(
        self, batches: Iterable[list[Message]], cut: Message, journals: "_Journals"
    ) -> None:
        """It also has copies of what shards get directly: old ones up to the cut, and new ones."""
        past_the_cut = False
        for batch in batches:
            wanted = []
            for message in batch:
                past_the_cut |= message.payload == cut.payload
                for entry in self._full_scope.addressed([message]):
                    covered = not past_the_cut or self._new.goes_directly(entry)
                    if not (self._old.goes_directly(entry) and covered):
                        wanted.append(entry)
            journals.append(wanted)

    def _drain(self, client_id: str) -> Iterator[list[Message]]:
        """What the session holds by now. A batch is acknowledged once the caller has stored it.

        Only a marker that has been through the queue shows its end. Silence may be a slow broker.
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
            # Closing with data unread resets the line, and the last receipts could be lost with it.
            bus.subscribe(marker.topic)
            while not bus.settled:
                yield (batch := bus.receive(0.01))
                bus.acknowledge(batch)

    def _marker(self, client_id: str) -> Message:
        return Message(marker_topic(self._new.config, client_id), uuid.uuid4().bytes)

    def _end_session(self, client_id: str) -> None:
        """A connection that is not durable does so. Its status goes too."""
        with Connection(self._mqtt.broker, client_id) as bus:
            bus.publish([Message(self._mqtt.topics.of_daemon(client_id), b"", retain=True)])
            bus.settle()


class _Journals:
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
