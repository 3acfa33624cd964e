"""From one generation of shards to the next, while the sensors go on sending.

The new sessions subscribe before the old ones are emptied, so the two overlap and leave no gap.
What the old ones hold goes straight into the new shards' journals, ahead of all that follows.
Any of it can be interrupted and done again.
"""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain

from connectors import times
from connectors.mqtt import Connection, Message
from twin.config import Config
from twin.runtime.cluster.database import Database
from twin.runtime.cluster.envelopes import unpacked
from twin.runtime.cluster.placement import Placement, Rules, ShardScope
from twin.runtime.scope import Addressed, Scope
from twin.runtime.session import Session
from twin.runtime.store.base import Entry, Store

_QUIET = 3.0  # seconds; a full queue may have dropped the marker


def bring_up_to_date(config: Config, database: Database, router: Session) -> Placement:
    """Place the assets as the configuration has it, if they are not already."""
    wanted = Rules.of(config)
    while True:
        generation, rules, former = database.layout()
        if rules and former:
            new, old = (
                Placement(config, rules, generation),
                Placement(config, former, generation - 1),
            )
            _hand_over(old, new, database, router)
            database.forget_former()
        if rules == wanted:
            return Placement(config, wanted, generation)
        router.refuse_rival()
        database.place(wanted)


def _hand_over(old: Placement, new: Placement, database: Database, router: Session) -> None:
    mqtt, whole = new.config.mqtt, Scope(new.config)
    with ExitStack() as cleanup:
        stores = [
            cleanup.enter_context(closing(database.store(new.generation, n))) for n in new.shards
        ]
        for shard, store in enumerate(stores):
            scope = ShardScope(new, shard)
            # Whatever it is given here, the old sessions have too.
            Session(scope.config.mqtt, scope.filters, store).reserve()
        fleeting = router.reserve()
        journals = _Journals(new, stores)

        for shard in old.shards:
            for batch in _drain(new.config, old.client_id(shard)):
                journals.append([*whole.addressed(unpacked(batch, old.inbox(shard)))])
            with Connection(mqtt.broker, old.client_id(shard)) as last:  # which ends the session
                last.publish(
                    [Message(mqtt.topics.of_daemon(old.client_id(shard)), b"", retain=True)]
                )
                last.settle()

        # The router's session is older than what it forwards from now on. It goes on.
        for batch in chain([fleeting], _drain(new.config, old.rules.client_id)):
            entries = whole.addressed(batch)
            journals.append(
                [x for x in entries if not (old.goes_directly(x) and new.goes_directly(x))]
            )


def _drain(config: Config, client_id: str) -> Iterator[list[Message]]:
    """What the session holds by now. A batch is acknowledged once the caller is done with it."""
    marker = Message(f"{config.mqtt.topics.of_shards}{client_id}/end", uuid.uuid4().bytes)
    with Connection(config.mqtt.broker, client_id, durable=True) as bus:
        bus.subscribe(marker.topic)
        bus.publish([marker])
        ended = False
        while not (ended and bus.settled):
            yield (batch := bus.receive(0.01 if ended else _QUIET))
            bus.acknowledge(batch)
            if not ended and (not batch or any(x.payload == marker.payload for x in batch)):
                bus.unsubscribe(marker.topic)
                ended = True


class _Journals:
    def __init__(self, placement: Placement, stores: Sequence[Store]) -> None:
        self._placement, self._stores = placement, stores
        self._last = [max((x.seq for x in store.journal()), default=0) for store in stores]

    def append(self, messages: list[Addressed]) -> None:
        entries, now = defaultdict(list), times.now()
        for message in messages:
            for shard in self._placement.shards_of(message):
                self._last[shard] += 1
                entries[shard].append(Entry(self._last[shard], now, *message))
        for shard, own in entries.items():
            self._stores[shard].append(own)
