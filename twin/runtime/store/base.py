"""Everything that must survive a crash, in SQL that SQLite and PostgreSQL both take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from twin.asset import trend

FORMAT_VERSION = 2
"""Of the tables, and of the snapshots in them.

Version 1 has the same tables, and its snapshots lack only fields that have defaults. Opening it
marks it as ours, since the program that wrote it could not read what we add.
"""
OUTBOX_LIMIT = 500_000
HISTORY_LIMIT = 1000
"""Records of one kind for one asset."""

_SHARE = "INSERT INTO shared VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET body = excluded.body"


class StoreError(ConnectionError):
    """The disk is full or the database is away, and nothing was written. It may be back."""


class OwnershipError(Exception):
    """This process can no longer tell what the store holds, so it must end and start afresh."""


FEED = "feed:"


class Entry(NamedTuple):
    """A message in the journal, as it came. From a feed, `asset` is the topic."""

    seq: int
    arrival: int
    asset: str
    channel: str
    retained: bool
    payload: bytes


class SavedTwin(NamedTuple):
    asset: str
    applied: int
    """The last journal entry that the snapshot includes."""
    snapshot: str
    last_state: str | None = None
    """The state last published. None leaves it as it is."""


class Record(NamedTuple):
    """An output, with its body as JSON."""

    asset: str
    channel: str
    body: str


class TrendPoint(NamedTuple):
    asset: str
    life: int
    number: int
    body: str


class Overflow(NamedTuple):
    """How many of the oldest records the limits have pushed out."""

    outbox: int
    history: int


class Sql(Protocol):
    """A transaction. Parameters are written `?`. The result has rows, and a `rowcount`."""

    def execute(self, query: str, parameters: Sequence[Any] = (), /) -> Any: ...

    def executemany(self, query: str, rows: Iterable[Sequence[Any]], /) -> Any: ...


class Store(ABC):
    """Each method is one transaction, which is on disk when it returns. Any thread may call."""

    def __init__(self, name: str, identity: str) -> None:
        self.name = name
        """For messages."""
        self.identity = identity
        """Tells it from any other store, and outlasts a restart."""
        self.on_output: Callable[[], None] = lambda: None
        """Called once the outbox has more."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _transaction(self, *, writes: bool = True) -> AbstractContextManager[Sql]: ...

    def append(self, entries: Sequence[Entry]) -> None:
        with self._transaction() as db:
            db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)", entries)

    def journal(self) -> Iterator[Entry]:
        rows = self._pages("SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT 200", 0)
        return map(Entry._make, rows)

    def twins(self) -> Iterator[SavedTwin]:
        rows = self._pages("SELECT * FROM twins WHERE asset > ? ORDER BY asset LIMIT 100", "")
        return map(SavedTwin._make, rows)

    def checkpoint(
        self,
        twins: Sequence[SavedTwin],
        to_send: Sequence[Record],
        to_keep: Sequence[Record],
        points: Sequence[TrendPoint] = (),
        trim_through: int = 0,
        shared: Iterable[tuple[str, str]] = (),
    ) -> Overflow:
        """Save twins together with what they gave out, and forget the journal up to an entry."""
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO twins VALUES (?, ?, ?, ?) ON CONFLICT (asset) DO UPDATE SET"
                " applied = excluded.applied, snapshot = excluded.snapshot,"
                " last_state = coalesce(excluded.last_state, twins.last_state)",
                twins,
            )
            db.executemany("INSERT INTO outbox (asset, channel, body) VALUES (?, ?, ?)", to_send)
            db.executemany("INSERT INTO history (asset, channel, body) VALUES (?, ?, ?)", to_keep)
            _extend_trends(db, points)
            db.executemany(_SHARE, shared)
            db.execute("DELETE FROM journal WHERE seq <= ?", [trim_through])
            overflow = _enforce_limits(db, {(record.asset, record.channel) for record in to_keep})
        if to_send:
            self.on_output()
        return overflow

    def delete_entry(self, seq: int) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM journal WHERE seq = ?", [seq])

    def shared(self, name: str | None = None) -> dict[str, str]:
        """What belongs to no one twin: all of it, or that of one name."""
        with self._transaction(writes=False) as db:
            query = "SELECT * FROM shared WHERE name = coalesce(?, name)"
            return dict(db.execute(query, [name]).fetchall())

    def save_shared(self, name: str, text: str) -> None:
        with self._transaction() as db:
            db.execute(_SHARE, [name, text])

    def runs(self, simulator: str) -> list[str]:
        with self._transaction(writes=False) as db:
            query = "SELECT record FROM runs WHERE simulator = ? ORDER BY seq"
            return [record for (record,) in db.execute(query, [simulator])]

    def add_run(self, simulator: str, record: str) -> None:
        with self._transaction() as db:
            db.execute("INSERT INTO runs (simulator, record) VALUES (?, ?)", [simulator, record])

    def history(self, asset: str, channel: str) -> list[str]:
        with self._transaction(writes=False) as db:
            query = "SELECT body FROM history WHERE asset = ? AND channel = ? ORDER BY seq"
            return [body for (body,) in db.execute(query, [asset, channel])]

    def trend(self, asset: str) -> list[str]:
        with self._transaction(writes=False) as db:
            query = "SELECT body FROM trend WHERE asset = ? ORDER BY life, number"
            return [body for (body,) in db.execute(query, [asset])]

    def use_sinks(self, names: Sequence[str]) -> None:
        """Keep each record of the outbox until these all have it. A new one gets what is left."""
        with self._transaction() as db:
            for (name,) in db.execute("SELECT name FROM sinks").fetchall():
                if name not in names:
                    db.execute("DELETE FROM sinks WHERE name = ?", [name])
            db.executemany(
                "INSERT INTO sinks VALUES (?, 0) ON CONFLICT DO NOTHING", [[name] for name in names]
            )

    def unsent(self, sink: str, limit: int) -> tuple[list[Record], int]:
        """The oldest records that the sink does not have, and the number of the last of them."""
        with self._transaction(writes=False) as db:
            rows = db.execute(
                "SELECT * FROM outbox WHERE seq > (SELECT sent FROM sinks WHERE name = ?)"
                " ORDER BY seq LIMIT ?",
                [sink, limit],
            ).fetchall()
        return [Record(*row[1:]) for row in rows], rows[-1][0] if rows else 0

    def mark_sent(self, sink: str, through: int) -> None:
        with self._transaction() as db:
            db.execute("UPDATE sinks SET sent = ? WHERE name = ?", [through, sink])
            db.execute("DELETE FROM outbox WHERE seq <= (SELECT min(sent) FROM sinks)")

    def backlog(self) -> dict[str, int]:
        """How many records each sink has yet to get."""
        with self._transaction(writes=False) as db:
            first, last = db.execute(
                "SELECT (SELECT min(seq) FROM outbox), (SELECT max(seq) FROM outbox)"
            ).fetchone()
            sinks = db.execute("SELECT name, sent FROM sinks").fetchall()
        return {name: last - max(sent, first - 1) if last else 0 for name, sent in sinks}

    def send_states_again(self) -> None:
        with self._transaction() as db:
            db.execute(
                "INSERT INTO outbox (asset, channel, body)"
                " SELECT asset, 'state', last_state FROM twins WHERE last_state IS NOT NULL"
            )
        self.on_output()

    def _pages(self, query: str, key: object) -> Iterator[tuple[Any, ...]]:
        """The rows of a query that continues after a key, with the store free between pages."""
        while True:
            with self._transaction(writes=False) as db:
                rows = db.execute(query, [key]).fetchall()
            if not rows:
                return
            yield from rows
            key = rows[-1][0]


def _extend_trends(db: Sql, points: Sequence[TrendPoint]) -> None:
    db.executemany(
        "INSERT INTO trend VALUES (?, ?, ?, ?)"
        " ON CONFLICT (asset, life, number) DO UPDATE SET body = excluded.body",
        points,
    )
    for asset, life, number, _ in points:
        if number == 0:
            db.execute(
                "DELETE FROM trend WHERE asset = ? AND life <= ?", [asset, life - trend.LIVES]
            )
        elif trend.stride(number) > trend.stride(number - 1):
            thin = "DELETE FROM trend WHERE asset = ? AND life = ? AND number % ? != 0"
            db.execute(thin, [asset, life, trend.stride(number)])


def _enforce_limits(db: Sql, histories: set[tuple[str, str]]) -> Overflow:
    outbox = db.execute(
        "DELETE FROM outbox WHERE seq <= (SELECT max(seq) FROM outbox) - ?", [OUTBOX_LIMIT]
    ).rowcount
    history = db.executemany(
        "DELETE FROM history WHERE asset = ? AND channel = ? AND seq <= (SELECT seq FROM history"
        " WHERE asset = ? AND channel = ? ORDER BY seq DESC LIMIT 1 OFFSET ?)",
        [(*key, *key, HISTORY_LIMIT) for key in histories],
    ).rowcount
    return Overflow(outbox, history)
