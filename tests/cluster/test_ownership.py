"""A shard's store in PostgreSQL has one owner, and outlasts the server's restart."""

from contextlib import closing

import pytest

from tests.runtime.process import Process, block
from tests.support import SHAFT
from tests.system.servers import Cable
from twin.common.errors import UserError
from twin.config import Config
from twin.runtime.store.base import OwnershipError, StoreError


def open_database(tmp_path, table):
    from twin.runtime.cluster.database import Database

    tables = {"mqtt": {"url": "mqtt://127.0.0.1"}, "store": {"path": tmp_path / "none.db"}}
    return Database(Config(profiles={"shaft": SHAFT}, cluster=table, **tables))


@pytest.fixture
def cable(postgres):
    with Cable(postgres.port) as cable:
        yield cable


@pytest.fixture
def start(tmp_path, postgres, cable):
    """Starts another process on the one store."""
    url = postgres.url.replace(str(postgres.port), str(cable.port))
    with closing(open_database(tmp_path, postgres.table(database=url))) as database:
        yield lambda: Process(tmp_path, open_store=lambda: database.store(0, 0))


def test_an_old_owner_can_neither_write_nor_send(start):
    old = start()
    old.take(block(0, 20))
    new = start()
    with pytest.raises(StoreError):  # its connection was ended
        old.take(block(20, 20))
    for attempt in lambda: old.take(block(20, 20)), old.shard.checkpoint, old.outbox:
        with pytest.raises(OwnershipError, match="new owner"):
            attempt()
    new.crash()
    assert (new.shard.fleet.state("fan-1")["samples"], len(new.outbox())) == (20, 2)


def test_an_owner_paused_before_its_commit_holds_nobody_up_and_commits_nothing(start):
    old = start()
    paused = old.store._transaction()
    paused.__enter__().execute("INSERT INTO shared VALUES ('late', '1')")
    new = start()
    with pytest.raises(OwnershipError):
        paused.__exit__(None, None, None)
    assert new.store.shared("late") == {}


def test_a_lost_connection_loses_nothing(start, cable):
    process = start()
    process.journal(block(0, 20))
    cable.cut()
    with pytest.raises(StoreError):
        process.shard.apply()
    process.shard.checkpoint()
    process.crash()
    assert (process.shard.fleet.state("fan-1")["samples"], len(process.outbox())) == (20, 2)


def test_a_second_cluster_and_a_newer_format_are_refused(tmp_path, postgres):
    table = postgres.table()
    with closing(open_database(tmp_path, table)) as database:
        with pytest.raises(OwnershipError, match="another cluster"):
            open_database(tmp_path, table)
        with database._transaction() as db:
            db.execute("UPDATE layout SET version = 99")
            db.execute("SELECT pg_advisory_unlock_all()")
    with pytest.raises(UserError, match="has format 99"):
        open_database(tmp_path, table)


def test_a_schema_that_is_not_ours_is_refused(tmp_path, postgres):
    with pytest.raises(UserError, match="cannot use the schema public"):
        open_database(tmp_path, postgres.table(name="public"))


def test_the_lock_is_taken_again_after_a_lost_connection(tmp_path, postgres, cable):
    table = postgres.table()
    through = table | {"database": postgres.url.replace(str(postgres.port), str(cable.port))}
    with closing(open_database(tmp_path, through)) as database:
        with database._transaction() as db:  # as the server would, on noticing
            db.execute("SELECT pg_advisory_unlock_all()")
        cable.cut()
        with pytest.raises(StoreError):
            database.keep_lock()
        database.keep_lock()
        with pytest.raises(OwnershipError, match="another cluster"):
            open_database(tmp_path, table)
