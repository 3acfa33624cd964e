"""The daemon: from the broker through the shard to the senders."""

import queue
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any, Self

import iotcore
import structlog
from prometheus_client import Metric

from connectors import systemd, times
from connectors.embedded import embedded_broker
from connectors.mqtt import BrokerError, Connection
from twin.common.errors import UserError
from twin.config import Config
from twin.runtime.daemon.overload import OverloadDetector
from twin.runtime.daemon.session import ClientIdInUseError, Session
from twin.runtime.daemon.warmup import warm_up
from twin.runtime.metrics import DaemonMetrics
from twin.runtime.outbox.sender import Sender
from twin.runtime.outbox.sinks import InfluxSink, MqttSink, Sink
from twin.runtime.retry import Retry
from twin.runtime.shard.scope import Scope
from twin.runtime.shard.shard import Shard
from twin.runtime.store.base import Store, StoreError
from twin.runtime.store.sqlite import SqliteStore

log = structlog.get_logger()

_POLL = 0.2  # seconds; how soon a request to stop is noticed
_HEARTBEAT = 10.0  # seconds
_TICK_PERIOD = 0.5  # seconds
_LAST_CALL = 3.0  # seconds that each link gets to finish when stopping


class Daemon:
    """Opening it recovers the store, which it then owns; `run` serves until told to stop."""

    def __init__(self, scope: Scope, store: Store) -> None:
        config = self.config = scope.config
        self._scope, self._mqtt, self._store = scope, config.mqtt, store
        self._overload = OverloadDetector()
        self._reports: queue.SimpleQueue[tuple[str, bytes, Future[str | None]]] = (
            queue.SimpleQueue()
        )
        self.metrics = DaemonMetrics()
        self.router_is_behind = False
        """Set while its messages wait somewhere that it cannot see."""
        self.last_loop_time = time.monotonic()
        """Of its loop, for whoever watches that it does not hang."""
        self._retry = Retry("subscription")
        self._broker: iotcore.Broker | None = None
        self._subscribed = self._has_served = False
        self._next_heartbeat = self._next_tick = 0.0
        try:
            warm_up(config)
            self.shard = Shard(scope, store, self.metrics)
        except BaseException:
            self._store.close()
            raise
        self.fleet, self.history = self.shard.fleet, self.shard.history
        self._session = Session(config.mqtt, scope.filters, store)
        sinks: list[Sink] = [MqttSink(config.mqtt, self._session.instance, self.metrics)]
        if config.influx:
            sinks.append(InfluxSink(config.influx, self.metrics))
        self._store.use_sinks([sink.name for sink in sinks])
        self._senders = [Sender(sink, self._store) for sink in sinks]
        self._store.on_output = self._wake_senders

    @classmethod
    def standalone(cls, config: Config) -> Self:
        return cls(Scope(config), SqliteStore(config.store.path))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.shard.close()
        self._store.close()

    def run(self, stop: threading.Event) -> None:
        with ExitStack() as running:
            if self._mqtt.runs_broker:
                try:
                    self._broker = running.enter_context(embedded_broker(self._mqtt.broker))
                except BrokerError as error:
                    hint = "to use a broker that is running already, give its url under [mqtt]"
                    raise UserError(f"{error}; {hint}") from None
            for sender in self._senders:
                sender.start()
                running.callback(sender.finish, _LAST_CALL)
            while not stop.is_set():
                try:
                    self.shard.checkpoint()  # which also shows that the store can be written
                    self._serve(stop)
                except ConnectionError as error:
                    if isinstance(error, ClientIdInUseError) and not self._has_served:
                        raise UserError(str(error)) from None
                    self._wait_out(error, stop)
            systemd.notify("STOPPING=1")
            self.shard.checkpoint()
        log.info("stopped", **self.metrics.totals)

    def submit_event(self, asset: str, payload: bytes) -> Future[str | None]:
        """Hand in an event from any thread. The answer is why it was refused, or None."""
        answer: Future[str | None] = Future()
        self._reports.put((asset, payload, answer))
        return answer

    def health(self) -> dict[str, Any]:
        """A sink that is away is no ill health: its outputs wait in the outbox."""
        try:
            backlog = self._store.backlog()
        except StoreError:
            backlog = {}  # and the subscription has the fault, or soon will
        return {
            "healthy": self._subscribed and all(sender.is_alive() for sender in self._senders),
            "overloaded": self._overload.overloaded,
            "subscription": {"active": self._subscribed, "fault": self._retry.fault},
            "sinks": {
                sender.name: {"backlog": backlog.get(sender.name, 0), "fault": sender.retry.fault}
                for sender in self._senders
            },
            "totals": dict(self.metrics.totals),
        }

    def histograms(self) -> list[Metric]:
        return [*self.metrics.lag.collect(), *self.metrics.step_time.collect()]

    def _wait_out(self, error: ConnectionError, stop: threading.Event) -> None:
        """The broker is away, or the disk is full. What was not acknowledged will come again."""
        systemd.notify("READY=1", "WATCHDOG=1", f"STATUS={error}")
        retry_at = time.monotonic() + self._retry.failed(error)
        while time.monotonic() < retry_at and not stop.wait(_POLL / 2):
            self.last_loop_time = time.monotonic()
            if isinstance(error, BrokerError):
                with suppress(StoreError):  # the next checkpoint will meet it again
                    self._housekeep()

    def _serve(self, stop: threading.Event) -> None:
        """One connection to the broker, for as long as it lasts."""
        with self._session.open() as connection:
            try:
                if not connection.resumed:  # the broker has lost our retained messages too
                    self._store.send_states_again()
                    self.shard.planner.republish_all()
                self._overload = OverloadDetector()
                while not stop.is_set():
                    idle = self._subscribed and not self.shard.has_work
                    self._ingest(connection, _POLL if idle else 0.01)
                    if connection.settled and not self._subscribed:
                        self._announce(connection)
            finally:
                self._subscribed, self._overload = False, OverloadDetector()
                with suppress(BrokerError):
                    connection.publish([self._session.status("offline")])

            deadline = time.monotonic() + _LAST_CALL
            while time.monotonic() < deadline:
                flowing = self._ingest(connection, _POLL)
                # What the embedded broker still holds would end with it.
                if connection.settled and not (flowing and self._broker):
                    break

    def _announce(self, connection: Connection) -> None:
        self._session.confirm()
        self._subscribed = self._has_served = True
        self._retry.succeeded()
        systemd.notify("READY=1", f"STATUS=subscribed to {connection.broker}")
        log.info("subscribed", broker=str(connection.broker), resumed=connection.resumed)

    def _ingest(self, connection: Connection, timeout: float) -> bool:
        """Take whatever has arrived as one batch. False if nothing had."""
        messages = connection.receive(timeout)
        addressed = [*self._scope.addressed(messages)]
        if messages:
            self.shard.journal(addressed, arrival=times.now())
            connection.acknowledge(messages)
            self.shard.apply()
            if (last := self.shard.fleet.last_sample) is not None:
                self.metrics.lag.observe(max(times.now() - last, 0) / times.SECOND)
        self._overload.observe(len(messages), connection.waited, cut_short=connection.backlogged)
        # Behind a backlog, a sensor that seems silent may only be waiting its turn.
        behind = connection.backlogged or self.router_is_behind or not self._overload.keeps_up
        if time.monotonic() >= self._next_tick and not behind:
            self.shard.tick(times.now())
            self._next_tick = time.monotonic() + _TICK_PERIOD
        self._housekeep(len(addressed))
        return bool(messages)

    def _housekeep(self, batch: int = 0) -> None:
        """All that goes on between batches, with or without a broker."""
        self._check_workers()
        self.last_loop_time = time.monotonic()
        while not self._reports.empty():
            asset, payload, answer = self._reports.get()
            if answer.set_running_or_notify_cancel():
                try:
                    self.shard.journal([(asset, "events", False, payload)], times.now())
                    answer.set_result(self.shard.apply())
                except StoreError as error:
                    answer.set_exception(error)
                    raise
        self.shard.update_surrogates(time.monotonic())
        self.shard.update_assemblies()
        self.shard.trim_journal(time.monotonic(), most=batch // 2)
        if time.monotonic() >= self._next_heartbeat:
            self.metrics.end_period()
            systemd.notify("WATCHDOG=1")
            self._next_heartbeat = time.monotonic() + _HEARTBEAT

    def _wake_senders(self) -> None:
        for sender in self._senders:
            sender.wake()

    def _check_workers(self) -> None:
        """Better to end, and be restarted, than to take samples and tell nobody."""
        if self._broker and not self._broker.is_running:
            raise RuntimeError("the embedded broker has stopped")
        for sender in self._senders:
            if not sender.is_alive():
                raise sender.ownership_error or RuntimeError(
                    f"the {sender.name} sender has stopped"
                )
