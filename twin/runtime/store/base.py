"""Everything that must survive a crash, in one SQLite file."""

import fcntl
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from twin.errors import UserError
from twin.runtime import trend

FORMAT_VERSION = 2
"""Of the tables, and of the snapshots in them.

Version 1 has the same tables, and its snapshots lack only fields that have defaults. Opening it
marks it as ours, since the program that wrote it could not read what we add.
"""
OUTBOX_LIMIT = 500_000
HISTORY_LIMIT = 1000
"""Records of one kind for one asset."""

_APPLICATION_ID = int.from_bytes(b"TWIN")
_SCHEMA = f"""
BEGIN;
CREATE TABLE journal (
    seq INTEGER PRIMARY KEY, arrival INTEGER NOT NULL, asset TEXT NOT NULL,
    channel TEXT NOT NULL, retained INTEGER NOT NULL, payload BLOB NOT NULL
);
CREATE TABLE twins (
    asset TEXT PRIMARY KEY, applied INTEGER NOT NULL, snapshot TEXT NOT NULL, last_state TEXT
);
CREATE TABLE history (
    seq INTEGER PRIMARY KEY, asset TEXT NOT NULL, channel TEXT NOT NULL, body TEXT NOT NULL
);
CREATE INDEX history_of_asset ON history (asset, channel, seq);
CREATE TABLE trend (
    asset TEXT, life INTEGER, number INTEGER, body TEXT NOT NULL, PRIMARY KEY (asset, life, number)
);
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    asset TEXT NOT NULL, channel TEXT NOT NULL, body TEXT NOT NULL
);
CREATE TABLE shared (name TEXT PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE runs (seq INTEGER PRIMARY KEY, simulator TEXT NOT NULL, record TEXT NOT NULL);
CREATE TABLE sinks (name TEXT PRIMARY KEY, sent INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class StoreError(ConnectionError):
    """The disk is full, or failing. Like a server that is away, it may be back."""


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


class Store:
    """Each method is one transaction, which is on disk when it returns. Any thread may call."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.on_output: Callable[[], None] = lambda: None
        """Called once the outbox has more."""
        self._mutex = threading.Lock()
        with ExitStack() as opened:
            opened.enter_context(locked(path))
            try:
                db = self._db = sqlite3.connect(path, check_same_thread=False)
                opened.callback(db.close)
                in_use = check_database(db, path)
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = FULL")  # what is acknowledged outlasts a power cut
                db.execute(f"PRAGMA journal_size_limit = {2**26}")
                if not in_use:
                    db.executescript(_SCHEMA)
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            except sqlite3.Error as error:
                raise UserError(f"cannot open the store {path}: {error}") from None
            self._opened = opened.pop_all()

    def close(self) -> None:
        with self._mutex:
            self._opened.close()

    def append(self, entries: Sequence[Entry]) -> None:
        with self._transaction() as db:
            db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)", entries)

    def journal(self) -> Iterator[Entry]:
        rows = self._pages("SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT 100", 0)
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
            db.executemany("INSERT OR REPLACE INTO shared VALUES (?, ?)", shared)
            db.execute("DELETE FROM journal WHERE seq <= ?", [trim_through])
            overflow = _enforce_limits(db, {(record.asset, record.channel) for record in to_keep})
        if to_send:
            self.on_output()
        return overflow

    def forget(self, seq: int) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM journal WHERE seq = ?", [seq])

    def shared(self, name: str | None = None) -> dict[str, str]:
        """What belongs to no one twin: all of it, or that of one name."""
        with self._transaction() as db:
            query = "SELECT * FROM shared WHERE name = coalesce(?, name)"
            return dict(db.execute(query, [name]).fetchall())

    def share(self, name: str, text: str) -> None:
        with self._transaction() as db:
            db.execute("INSERT OR REPLACE INTO shared VALUES (?, ?)", [name, text])

    def runs(self, simulator: str) -> list[str]:
        with self._transaction() as db:
            query = "SELECT record FROM runs WHERE simulator = ? ORDER BY seq"
            return [record for (record,) in db.execute(query, [simulator])]

    def add_run(self, simulator: str, record: str) -> None:
        with self._transaction() as db:
            db.execute("INSERT INTO runs (simulator, record) VALUES (?, ?)", [simulator, record])

    def history(self, asset: str, channel: str) -> list[str]:
        with self._transaction() as db:
            query = "SELECT body FROM history WHERE asset = ? AND channel = ? ORDER BY seq"
            return [body for (body,) in db.execute(query, [asset, channel])]

    def trend(self, asset: str) -> list[str]:
        with self._transaction() as db:
            query = "SELECT body FROM trend WHERE asset = ? ORDER BY life, number"
            return [body for (body,) in db.execute(query, [asset])]

    def use_sinks(self, names: Sequence[str]) -> None:
        """Keep each record of the outbox until these all have it. A new one gets what is left."""
        with self._transaction() as db:
            for (name,) in db.execute("SELECT name FROM sinks").fetchall():
                if name not in names:
                    db.execute("DELETE FROM sinks WHERE name = ?", [name])
            db.executemany(
                "INSERT OR IGNORE INTO sinks SELECT ?, coalesce(min(seq) - 1,"
                " (SELECT seq FROM sqlite_sequence WHERE name = 'outbox'), 0) FROM outbox",
                [[name] for name in names],
            )

    def unsent(self, sink: str, limit: int) -> tuple[list[Record], int]:
        """The oldest records that the sink does not have, and the number of the last of them."""
        with self._transaction() as db:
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
        with self._transaction() as db:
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
            with self._transaction() as db:
                rows = db.execute(query, [key]).fetchall()
            if not rows:
                return
            yield from rows
            key = rows[-1][0]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._mutex, self._db:
                yield self._db
        except sqlite3.OperationalError as error:
            raise StoreError(f"cannot use the store {self.path}: {error}") from None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Only one process at a time may own a store."""
    with ExitStack() as opened:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = opened.enter_context(Path(f"{path.resolve()}.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(f"another daemon is using the store {path}") from None
        except OSError as error:
            raise UserError(f"cannot open the store {path}: {error.strerror}") from None
        yield


def check_database(db: sqlite3.Connection, path: Path) -> bool:
    """Refuse, without writing, what is not a sound store that we can read. False if it is empty."""
    if db.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
        return False
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise UserError(f"{path} is a database of some other program, not a store")
    if not 1 <= version <= FORMAT_VERSION:
        raise UserError(
            f"the store {path} has format {version}, and this version of phm-twin reads "
            f"formats up to {FORMAT_VERSION}; upgrade phm-twin"
        )
    try:
        sound = db.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except sqlite3.DatabaseError:
        sound = False
    if not sound:
        raise UserError(f"the store {path} is damaged; `twin restore` puts a backup in its place")
    return True


def _extend_trends(db: sqlite3.Connection, points: Sequence[TrendPoint]) -> None:
    db.executemany("INSERT OR REPLACE INTO trend VALUES (?, ?, ?, ?)", points)
    for asset, life, number, _ in points:
        if number == 0:
            db.execute(
                "DELETE FROM trend WHERE asset = ? AND life <= ?", [asset, life - trend.LIVES]
            )
        elif trend.stride(number) > trend.stride(number - 1):
            thin = "DELETE FROM trend WHERE asset = ? AND life = ? AND number % ? != 0"
            db.execute(thin, [asset, life, trend.stride(number)])


def _enforce_limits(db: sqlite3.Connection, histories: set[tuple[str, str]]) -> Overflow:
    outbox = db.execute(
        "DELETE FROM outbox WHERE seq <= (SELECT max(seq) FROM outbox) - ?", [OUTBOX_LIMIT]
    ).rowcount
    history = db.executemany(
        "DELETE FROM history WHERE seq IN (SELECT seq FROM history"
        " WHERE asset = ? AND channel = ? ORDER BY seq DESC LIMIT -1 OFFSET ?)",
        [(*key, HISTORY_LIMIT) for key in histories],
    ).rowcount
    return Overflow(outbox, history)
