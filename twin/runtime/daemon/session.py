"""The daemon's durable session on the broker: whose it is, and what it is subscribed to."""

import hashlib
import json

from connectors.mqtt import BrokerError, Connection, Message
from twin.common.strict_json import to_json
from twin.config.tables import Mqtt
from twin.runtime.store.base import Store


class ClientIdInUseError(BrokerError):
    """Two daemons under one client id would take turns at the session, and each miss half."""


class Session:
    def __init__(self, mqtt: Mqtt, filters: list[str], store: Store) -> None:
        self._mqtt, self._filters, self._store = mqtt, filters, store
        self.instance = hashlib.blake2b(store.identity.encode(), digest_size=4).hexdigest()
        self._status_topic = mqtt.topics.of_daemon(mqtt.client_id)

    def open(self) -> Connection:
        """Connect and ask for the subscriptions. They hold once the connection has settled."""
        mqtt, store = self._mqtt, self._store
        if not mqtt.runs_broker:
            self.check_client_id_is_free()
        # The session also has the subscriptions of earlier configurations.
        earlier = set(json.loads(store.shared("subscriptions").get("subscriptions", "[]")))
        store.save_shared("subscriptions", to_json(sorted(earlier | {*self._filters})))
        connection = Connection(
            mqtt.broker, mqtt.client_id, durable=True, will=self.status("offline")
        )
        connection.unsubscribe(*earlier - {*self._filters})
        connection.subscribe(*self._filters)
        connection.publish([self.status("online")])
        return connection

    def reserve(self) -> list[Message]:
        """Subscribe and leave, so that the broker keeps what comes from now on.

        Returns what came meanwhile at QoS 0. All else is left unacknowledged, and will come again.
        """
        qos0_messages = []
        with self.open() as connection:
            connection.publish([self.status("offline")])
            while not connection.settled:
                qos0_messages += [each for each in connection.receive(0.01) if each.receipt is None]
        self.confirm()
        return qos0_messages

    def confirm(self) -> None:
        self._store.save_shared("subscriptions", to_json(self._filters))

    def status(self, status: str) -> Message:
        payload = to_json({"status": status, "instance": self.instance})
        return Message(self._status_topic, payload.encode(), retain=True)

    def check_client_id_is_free(self) -> None:
        with Connection(self._mqtt.broker) as probe:
            probe.subscribe(self._status_topic)
            probe.settle()
            probe.unsubscribe(self._status_topic)  # its answer comes after any retained message
            probe.settle()
            messages = probe.receive(0)
        for message in messages:
            if b'"online"' in message.payload and self.instance.encode() not in message.payload:
                raise ClientIdInUseError(
                    f"another daemon is online as {self._mqtt.client_id!r}; give this one its own "
                    f"mqtt.client_id. If that one is gone, clear the retained {self._status_topic}"
                )
