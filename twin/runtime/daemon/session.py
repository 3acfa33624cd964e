"""The daemon's durable session on the broker, with its subscriptions and its status message."""

import hashlib
import json

from connectors.mqtt import BrokerError, Connection, Message
from twin.common.strict_json import to_json
from twin.config.tables import Mqtt
from twin.runtime.store.base import Store


class ClientIdInUseError(BrokerError):
    """Another daemon is online with the same client id.

    The two would keep taking the session from each other, and each would miss half the messages.
    """


class Session:
    """A durable MQTT session. Its subscriptions are also recorded in the store."""

    def __init__(self, mqtt: Mqtt, filters: list[str], store: Store) -> None:
        self._mqtt, self._filters, self._store = mqtt, filters, store
        self.instance = hashlib.blake2b(store.identity.encode(), digest_size=4).hexdigest()
        self._status_topic = mqtt.topics.of_daemon(mqtt.client_id)

    def open(self) -> Connection:
        """Connect and request the subscriptions. They are active once the connection is settled."""
        mqtt, store = self._mqtt, self._store
        if not mqtt.runs_broker:
            self.check_client_id_is_free()
        # The broker's session may still have subscriptions from earlier configurations.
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
        """Subscribe and disconnect, so that the broker keeps the messages that come from now on.

        Return the QoS 0 messages that arrived meanwhile, because they will not be sent again. All
        others are left unacknowledged, so they will be.
        """
        qos0_messages = []
        with self.open() as connection:
            connection.publish([self.status("offline")])
            while not connection.settled:
                qos0_messages += [each for each in connection.receive(0.01) if each.receipt is None]
        self.confirm()
        return qos0_messages

    def confirm(self) -> None:
        """Record in the store that the broker now has only the current subscriptions."""
        self._store.save_shared("subscriptions", to_json(self._filters))

    def status(self, status: str) -> Message:
        """Return the retained message that says that this daemon is "online" or "offline"."""
        payload = to_json({"status": status, "instance": self.instance})
        return Message(self._status_topic, payload.encode(), retain=True)

    def check_client_id_is_free(self) -> None:
        """Raise a ClientIdInUseError if the retained status shows another daemon online."""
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
