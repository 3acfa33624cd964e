"""Passing on the messages that no shard can subscribe to by itself."""

import threading
from contextlib import suppress

from connectors.mqtt import BrokerError, Connection
from twin.runtime.cluster.placement import Placement
from twin.runtime.daemon.overload import OverloadDetector
from twin.runtime.daemon.session import Session
from twin.runtime.retry import Retry

_POLL, _REJOINING = 0.2, 7.0  # seconds


class Router:
    """It keeps nothing: a message is acknowledged once the broker has its copy for the shard.

    Its session is the one that a single daemon would have, and its status is the cluster's.
    """

    def __init__(self, placement: Placement, session: Session) -> None:
        self._placement, self._session = placement, session
        self.subscribed, self.retry, self.overload = False, Retry("router"), OverloadDetector()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with self._session.open() as bus:
                    self._serve(bus, stop)
            except ConnectionError as error:
                stop.wait(self.retry.failed(error))

    def _serve(self, bus: Connection, stop: threading.Event) -> None:
        if not bus.resumed:  # the broker has forgotten the shards too, so let them come back first
            stop.wait(_REJOINING)
        self.overload = OverloadDetector()
        try:
            with Connection(bus.broker) as out:
                while not stop.is_set():
                    messages = bus.receive(_POLL)
                    out.publish(self._placement.forwards(messages))
                    out.settle()
                    bus.acknowledge(messages)
                    self.overload.observe(len(messages), bus.waited, cut_short=bus.backlogged)
                    if bus.settled and not self.subscribed:
                        self._session.confirm()
                        self.subscribed = True
                        self.retry.succeeded()
        finally:
            self.subscribed, self.overload = False, OverloadDetector()
            with suppress(BrokerError):
                bus.publish([self._session.status("offline")])
