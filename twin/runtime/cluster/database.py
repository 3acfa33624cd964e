"""A cluster's database as a whole: which schemas it has, and moving assets between them."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import psycopg
import structlog
from psycopg.sql import SQL, Identifier

from twin.config import Config
from twin.config.cluster import Cluster
from twin.errors import UserError
from twin.runtime.cluster.move import Move
from twin.runtime.cluster.placement import Placement, Rules, ShardScope
from twin.runtime.outputs import to_json
from twin.runtime.scope import Scope
from twin.runtime.shard import Shard
from twin.runtime.store import postgres
from twin.runtime.store.base import FORMAT_VERSION, Store, StoreError
from twin.runtime.store.postgres import PostgresStore, create_schema
from twin.runtime.store.sqlite import SqliteStore
from twin.runtime.tally import Tally

log = structlog.get_logger()

_LAYOUT_TABLE = """
CREATE TABLE layout (version int NOT NULL, generation int NOT NULL, rules text, former text);
"""
_PLAIN_TABLES = "twins", "outbox", "shared", "sinks"
_COMMON_TABLES = "history", "trend", "runs"


class Layout(NamedTuple):
    generation: int
    """Zero is a single daemon's store, as it was copied."""
    rules: Rules | None
    former: Rules | None
    """Those of the generation before, for as long as its sessions may still hold messages."""


def shard_schema(settings: Cluster, generation: int, shard: int) -> str:
    return f"{settings.name}_g{generation}_shard{shard}"


class Database:
    """Only one process can have it open. Each change is one transaction."""

    def __init__(self, config: Config) -> None:
        assert config.cluster is not None
        self._config, self._settings = config, config.cluster
        self.router_schema = f"{self._settings.name}_router"
        self._db = postgres.connect(self._settings, self._settings.name)
        try:
            with self._transaction() as db:
                lock = "SELECT pg_try_advisory_lock(hashtext(%s))"
                if db.execute(lock, [f"phm-twin {self._settings.name}"]).fetchone() != (True,):
                    raise UserError(f"another cluster is using {self._name}")
                exists = "SELECT count(*) FROM pg_namespace WHERE nspname = %s"
                if db.execute(exists, [self._settings.name]).fetchone() == (0,):
                    self._create()
            self.layout()
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def layout(self) -> Layout:
        with self._transaction() as db:
            ((version, generation, *texts),) = db.execute("SELECT * FROM layout")
        if version > FORMAT_VERSION:
            raise UserError(
                f"{self._name} has format {version}, and this version of phm-twin reads "
                f"formats up to {FORMAT_VERSION}; upgrade phm-twin"
            )
        return Layout(generation, *(Rules(**json.loads(x)) if x else None for x in texts))

    def store(self, generation: int, shard: int) -> PostgresStore:
        return PostgresStore(self._settings, shard_schema(self._settings, generation, shard))

    def place(self, rules: Rules) -> None:
        """Move every twin, and all that waits to be sent, into the shards of a new generation."""
        generation, old_rules, _ = self.layout()
        old = old_rules and Placement(self._config, old_rules, generation)
        for shard in old.shards if old else [0]:
            with closing(self.store(generation, shard)) as store:
                _empty_journal(store, ShardScope(old, shard) if old else Scope(self._config))
        new = Placement(self._config, rules, generation + 1)
        sources = [
            shard_schema(self._settings, generation, n) for n in (old.shards if old else [0])
        ]
        targets = [shard_schema(self._settings, new.generation, shard) for shard in new.shards]
        former = old_rules or Rules(0, rules.client_id, listed=[], leaders={})
        with self._transaction() as db:
            change = [new.generation, to_json(rules.as_data()), to_json(former.as_data())]
            db.execute("UPDATE layout SET generation = %s, rules = %s, former = %s", change)
            for target in targets:
                create_schema(db, target, postgres.SHARD_TABLES)
            Move(db, new, sources, targets).carry_out()
        log.info("placed the assets", shards=rules.shards, generation=new.generation)

    def forget_former(self) -> None:
        with self._transaction() as db:
            db.execute("UPDATE layout SET former = NULL")

    @property
    def _name(self) -> str:
        return f"the schema {self._settings.name} of {self._settings.shown_database}"

    @contextmanager
    def _transaction(self) -> Iterator[psycopg.Connection[Any]]:
        try:
            with self._db.transaction():
                yield self._db
        except psycopg.OperationalError as error:
            raise StoreError(f"cannot use {self._name}: {postgres.brief(error)}") from None
        except psycopg.ProgrammingError as error:  # no rights, or someone else's schema
            raise UserError(f"cannot use {self._name}: {postgres.brief(error)}") from None

    def _create(self) -> None:
        db, first = self._db, shard_schema(self._settings, 0, 0)
        create_schema(db, self._settings.name, _LAYOUT_TABLE + postgres.COMMON_TABLES)
        db.execute("INSERT INTO layout VALUES (%s, 0)", [FORMAT_VERSION])
        for schema in self.router_schema, first:
            create_schema(db, schema, postgres.SHARD_TABLES)
        if not self._config.store.path.exists():
            return
        with closing(SqliteStore(self._config.store.path)) as store:
            _empty_journal(store, Scope(self._config))
            for table in *_PLAIN_TABLES, *_COMMON_TABLES:
                name = Identifier(first if table in _PLAIN_TABLES else self._settings.name, table)
                with db.cursor().copy(SQL("COPY {} FROM STDIN").format(name)) as copy:
                    for row in store.rows(table):
                        copy.write_row(row)
                if table in ("history", "runs"):
                    counter = "SELECT setval(pg_get_serial_sequence(%s, 'seq'), max(seq)) FROM {}"
                    db.execute(SQL(counter).format(name), [name.as_string(db)])
        inherit = SQL("INSERT INTO {}.shared SELECT * FROM {}.shared WHERE name = 'subscriptions'")
        db.execute(inherit.format(Identifier(self.router_schema), Identifier(first)))
        log.info("copied the store, which is no longer used", path=str(self._config.store.path))


def _empty_journal(store: Store, scope: Scope) -> None:
    """Its numbers mean nothing in another shard."""
    if next(store.journal(), None):
        Shard(scope, store, Tally()).close()
