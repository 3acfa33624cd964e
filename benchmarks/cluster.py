"""What a message costs a cluster's router, a shard and PostgreSQL, beside a daemon on SQLite.

The router and the shard run here one after the other, without Ray, which no message passes through.
"""

import threading
import time
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path

import psutil

from benchmarks.ingest import STEP, daemon_cost, publish, traffic
from benchmarks.plant import plant, profile, start_daemon
from connectors.mqtt import Connection, Message
from twin.cli.common import log_to_stderr
from twin.config import Config
from twin.runtime.cluster.database import Database
from twin.runtime.cluster.handover import bring_up_to_date
from twin.runtime.cluster.placement import ShardScope, router_filters
from twin.runtime.cluster.router import Router
from twin.runtime.daemon.process import Daemon
from twin.runtime.daemon.session import Session
from twin.runtime.store.postgres import PostgresStore

ASSETS, TURNS = 100, 1000


def processor_seconds(run: Callable[[threading.Event], None], until: Callable[[], object]) -> float:
    def timed() -> float:
        run(stop)
        return time.thread_time()

    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(timed)
        while not (until() or running.done()):
            time.sleep(0.001)
        stop.set()
        return running.result()


def server_seconds(folder: Path) -> float:
    server = psutil.Process(int((folder / "data/postmaster.pid").read_text().split()[0]))
    return sum(sum(each.cpu_times()[:4]) for each in [server, *server.children()])


def main() -> None:
    log_to_stderr(level=40)
    messages = traffic(ASSETS, 1, range(TURNS))
    with plant() as site:
        alone = daemon_cost(site.broker_port, start_daemon(site, STEP), messages)
    with plant() as site, ExitStack() as stack:
        servers = import_module("tests.system.servers")
        postgres = stack.enter_context(closing(servers.Postgres())).start()
        tables = {
            "mqtt": {"url": f"mqtt://127.0.0.1:{site.broker_port}"},
            "cluster": postgres.table(),
        }
        tables["store"] = {"path": site.folder / "twin.db"}
        config = Config(**tomllib.loads(profile(STEP)) | tables)
        assert config.cluster is not None
        database = stack.enter_context(closing(Database(config)))
        store = stack.enter_context(closing(PostgresStore(config.cluster, database.router_schema)))
        session = Session(config.mqtt, router_filters(config), store)
        placement = bring_up_to_date(config, database, session)

        bus = stack.enter_context(Connection(config.mqtt.broker))
        publish(site.broker_port, messages)
        bus.subscribe(placement.inbox(0))
        bus.publish([Message("twin/_end/samples", b"")])
        routing = processor_seconds(
            Router(placement, session).run, lambda: _has_ended(bus.receive(0.1))
        )
        shard = stack.enter_context(Daemon(ShardScope(placement, 0), database.store(1, 0)))
        before = server_seconds(postgres.folder)
        applying = processor_seconds(shard.run, lambda: shard.metrics.totals["refused_messages"])
        storing = server_seconds(postgres.folder) - before
        assert shard.metrics.totals["samples"] == len(messages)

    print(f"a daemon on SQLite: {1e6 * alone:.0f} µs a message")
    for name, seconds in ("a shard", applying), ("PostgreSQL", storing), ("the router", routing):
        cost = seconds / len(messages)
        print(f"{name}: {cost / alone:.2f} times that, or {1e6 * cost:.0f} µs")


def _has_ended(messages: list[Message]) -> bool:
    return any(b"_end" in each.payload for each in messages)
