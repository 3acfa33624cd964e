"""What `twin run` is in a cluster: it places the assets, starts the shards and speaks for them."""

import logging
import signal
import threading
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

import ray
import structlog
from prometheus_client import Metric

from connectors import systemd
from connectors.mqtt import BrokerError
from twin.config import Config
from twin.errors import UserError
from twin.runtime.cluster.database import Database
from twin.runtime.cluster.handover import bring_up_to_date
from twin.runtime.cluster.node import check_head
from twin.runtime.cluster.placement import Placement, Rules
from twin.runtime.cluster.router import Router
from twin.runtime.cluster.shards import Shards
from twin.runtime.history import History
from twin.runtime.retry import Retry
from twin.runtime.session import RivalError, Session
from twin.runtime.store.base import OwnershipError, StoreError
from twin.runtime.store.postgres import PostgresStore
from twin.runtime.tally import MEANINGS

log = structlog.get_logger()

_POLL = 0.25  # seconds


class Coordinator:
    """The shards end with it. `tables` is the file at `path`, which gave the `config`."""

    def __init__(self, config: Config, tables: dict[str, Any], path: Path) -> None:
        assert config.cluster is not None
        self.config, self._settings, self.fleet = config, config.cluster, Shards()
        self._file = tables, str(path.absolute())
        self._retry = Retry("subscription")
        self._router: Router | None = None
        check_head(self._settings)
        with ExitStack() as opened:
            self._join_ray()
            opened.callback(ray.shutdown)
            self._database = opened.enter_context(closing(Database(config)))
            self._store = PostgresStore(self._settings, self._database.router_schema)
            opened.callback(self._store.close)
            self._threads = opened.enter_context(ThreadPoolExecutor(32))
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def run(self, stop: threading.Event) -> None:
        filters = Placement(self.config, Rules.of(self.config), 0).routed_filters
        session = Session(self.config.mqtt, filters, self._store)
        try:
            if placement := self._place(session, stop):
                self.fleet.start(placement, *self._file)
                self._supervise(Router(placement, session), stop)
        except OwnershipError as error:
            raise ConnectionError(str(error)) from None
        log.info("stopped")

    def history(self, asset: str) -> History | None:
        return self.fleet.ask_owner("history", asset)

    def report(self, asset: str, payload: bytes) -> Future[str | None]:
        return self._threads.submit(self.fleet.ask_owner, "report", asset, payload)

    def health(self) -> dict[str, Any]:
        """A single daemon's, summed up, and each shard's own."""
        remotes, router = self.fleet.remotes, self._router
        statuses = [remote.status for remote in remotes]
        present = [status["health"] for status in statuses if status["health"]]
        links = [each["subscription"] for each in present]
        links += [{"active": False, "fault": x.absence} for x in remotes if not x.status["health"]]
        own_fault = (router.retry if router else self._retry).fault
        links.append({"active": bool(router and router.subscribed), "fault": own_fault})
        active = all(link["active"] for link in links)
        return {
            "healthy": active and all(each["healthy"] for each in present),
            "overloaded": any(x["overloaded"] for x in present)
            or bool(router and router.load.overloaded),
            "subscription": {"active": active, "fault": _first_fault(links)},
            "sinks": {
                name: {
                    "backlog": sum(each["sinks"][name]["backlog"] for each in present),
                    "fault": _first_fault(each["sinks"][name] for each in present),
                }
                for name in (present[0]["sinks"] if present else ())
            },
            "totals": {name: sum(each["totals"][name] for each in present) for name in MEANINGS},
            "shards": [
                {key: status.get(key) for key in ("node", "pid", "epoch")}
                | (status["health"] or {"healthy": False})
                for status in statuses
            ],
        }

    def timings(self) -> list[Metric]:
        totals = []
        for metrics in zip(*self.fleet.glance("timings"), strict=True):
            sums: Counter[tuple[str, tuple[tuple[str, str], ...]]] = Counter()
            for sample in (sample for metric in metrics for sample in metric.samples):
                if not sample.name.endswith("_created"):
                    sums.update({(sample.name, tuple(sample.labels.items())): sample.value})
            totals.append(Metric(metrics[0].name, metrics[0].documentation, metrics[0].type))
            for (name, labels), value in sums.items():
                totals[-1].add_sample(name, dict(labels), value)
        return totals

    def _join_ray(self) -> None:
        host, _ = self._settings.head_address
        on_sigterm = signal.getsignal(signal.SIGTERM)  # Ray's would end the shards unsaved
        try:
            ray.init(
                self._settings.head,
                _node_ip_address=host,
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
        except Exception as error:
            cause = str(error).partition("\n")[0]
            hint = "run this on the head's machine, with its token"
            raise UserError(f"cannot join Ray at {self._settings.head}: {cause}; {hint}") from None
        signal.signal(signal.SIGTERM, on_sigterm)

    def _place(self, session: Session, stop: threading.Event) -> Placement | None:
        while not stop.is_set():
            try:
                session.refuse_rival()
                return bring_up_to_date(self.config, self._database, session)
            except RivalError as error:
                raise UserError(str(error)) from None
            except BrokerError as error:
                systemd.notify("READY=1", "WATCHDOG=1", f"STATUS={error}")
                stop.wait(self._retry.failed(error))
        return None

    def _supervise(self, router: Router, stop: threading.Event) -> None:
        """The router waits for the shards, as the broker keeps nothing for one that never came."""
        finished, routing = threading.Event(), None
        try:
            while not stop.wait(_POLL):
                for remote in self.fleet.remotes:
                    remote.poll()
                    if routing is None and (mistake := remote.status.get("mistake")):
                        raise UserError(f"shard {remote.number}: {mistake}")
                healths = (remote.status["health"] for remote in self.fleet.remotes)
                if routing is None and all(each and each["healthy"] for each in healths):
                    self._router, routing = router, self._threads.submit(router.run, finished)
                    log.info("the shards are up", shards=self._settings.shards)
                if routing and routing.done():
                    routing.result()
                with suppress(StoreError):  # to learn if another coordinator has taken over
                    self._store.shared("subscriptions")
                systemd.notify("READY=1", "WATCHDOG=1")
        finally:
            finished.set()
            self.fleet.stop()


def _first_fault(links: Iterable[dict[str, Any]]) -> str | None:
    return next(filter(None, (link["fault"] for link in links)), None)
