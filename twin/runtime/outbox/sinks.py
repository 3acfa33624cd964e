"""The destinations of outputs, and the form that outputs take in each."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from connectors.influx import InfluxWriter, Point
from connectors.mqtt import BrokerError, Connection, Message
from connectors.times import parse_time
from twin.common.strict_json import from_json, to_json
from twin.config.tables import Influx, Mqtt
from twin.runtime.metrics import DaemonMetrics
from twin.runtime.store.base import Record

_ASSEMBLIES = "groups", "lines"


class Sink(Protocol):
    """A destination for the records of the outbox."""

    name: str

    def send(self, records: Sequence[Record]) -> None:
        """Deliver all the records, or raise a ConnectionError.

        It is also called with no records while the sender is idle, to keep the connection alive.
        """

    def close(self) -> None:
        """Close the connection, if there is one."""


class MqttSink:
    """Publishes outputs to the broker.

    It has its own connection, so that decisions do not wait behind a backlog of samples.
    """

    name = "mqtt"

    def __init__(self, settings: Mqtt, instance: str, metrics: DaemonMetrics) -> None:
        self._settings, self._instance, self._metrics = settings, instance, metrics
        self._connection: Connection | None = None

    def send(self, records: Sequence[Record]) -> None:
        try:
            if self._connection is None:
                client_id = f"{self._settings.client_id}-out-{self._instance}"
                self._connection = Connection(self._settings.broker, client_id)
            self._connection.publish(self._fitting(self._connection, records))
            self._connection.settle()
        except BrokerError:
            self.close()
            raise

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _fitting(self, connection: Connection, records: Sequence[Record]) -> Iterator[Message]:
        """Skip messages that are too large for the broker, or they would block all that follow."""
        for message in self._messages(records):
            if connection.fits(message):
                yield message
            else:
                self._metrics.warn("refused_outputs", topic=message.topic)

    def _messages(self, records: Sequence[Record]) -> Iterator[Message]:
        topics = self._settings.topics
        for asset, channel, body in records:
            if channel == "command":  # a Sparkplug command; `asset` holds its topic
                yield Message(asset, bytes.fromhex(from_json(body)["payload"]), qos=0)
                continue
            if channel == "withdrawn":  # an empty retained message clears its topic
                cleared = [topics.of(asset, "state"), topics.of(asset, "decision")]
                if kind := from_json(body).get("kind"):
                    cleared = [topics.of_assembly(kind, asset)]
                yield from (Message(topic, b"", retain=True) for topic in cleared)
                continue
            if channel in _ASSEMBLIES:
                yield Message(topics.of_assembly(channel, asset), body.encode(), retain=True)
                continue
            yield Message(topics.of(asset, channel), body.encode(), retain=channel == "state")
            if channel == "state":
                decision = to_json(from_json(body)["decision"])
                yield Message(topics.of(asset, "decision"), decision.encode(), retain=True)


class InfluxSink:
    """Writes states, alerts and the decisions of groups and lines to InfluxDB as points."""

    name = "influx"

    def __init__(self, settings: Influx, metrics: DaemonMetrics) -> None:
        token = settings.token.get_secret_value()
        self._writer = InfluxWriter(settings.url, settings.org, settings.bucket, token)
        self._metrics = metrics

    def send(self, records: Sequence[Record]) -> None:
        points: list[Point] = []
        for _, channel, body in records:
            if channel == "state":
                points += _state_points(from_json(body))
            elif channel == "alerts":
                points += _alert_points(from_json(body))
            elif channel in _ASSEMBLIES:
                points += _assembly_points(channel.removesuffix("s"), from_json(body))
        for reason in self._writer.write(points):
            self._metrics.warn("refused_points", reason=reason)

    def close(self) -> None:
        self._writer.close()


def _state_points(state: dict[str, Any]) -> Iterator[Point]:
    when = state["time"] or (state["last_event"] or {}).get("time")
    if when is None:
        return  # the state came from a recording with cycle numbers and no times
    time = parse_time(when)
    tags = {"asset": state["asset"], "profile": state["profile"], "life": str(state["life"])}
    decision = dict(state["decision"])
    fields = {
        "age": state["age"],
        "samples": state["samples"],
        **{f"remaining_life_{name}": x for name, x in (state["remaining_life"] or {}).items()},
        "decision_id": decision.pop("id"),
        **decision,
    }
    yield Point("twin_state", tags, fields, time)
    for model, indicators in state["models"].items():
        yield Point("twin_model", {**tags, "model": model}, indicators, time)


def _alert_points(alert: dict[str, Any]) -> Iterator[Point]:
    tags = {key: alert[key] for key in ("asset", "model", "kind")}
    if alert["time"]:
        yield Point("twin_alert", tags, {"message": alert["message"]}, parse_time(alert["time"]))


def _assembly_points(kind: str, decision: dict[str, Any]) -> Iterator[Point]:
    name, time = decision.pop("name"), decision.pop("time")
    fields = {key: each for key, each in decision.items() if not isinstance(each, list | dict)}
    if time:
        yield Point(f"twin_{kind}", {kind: name}, fields, parse_time(time))
