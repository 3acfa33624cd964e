"""The command line's client for a running daemon."""

import http.client
import json
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any
from urllib.parse import quote, urlsplit

from connectors.mqtt import Connection, Message
from twin.asset.events import Event
from twin.asset.outputs import State
from twin.common.errors import RefusalError, UserError
from twin.common.formatting import duration
from twin.config import Config

_CONFIRM_TIMEOUT = 10.0  # seconds
_RECENT = 5


def states(config: Config, asset: str | None) -> list[State]:
    """Fetch the state of one asset, or of all assets if `asset` is None."""
    if asset is None:
        return list(_get(config, "/api/assets"))
    return [_get(config, f"/api/assets/{quote(asset, safe='')}")]


def history_rows(config: Config, asset: str) -> Iterator[tuple[str, str]]:
    """Fetch the asset's last few lives and alerts, as (label, text) rows for a table."""
    history = _get(config, f"/api/assets/{quote(asset, safe='')}/history")
    unit = config.profiles[config.profile_of(asset)].time_unit
    for life in history["lives"][-_RECENT:]:
        ending = f"{life['event']} at {duration(life['age'], unit)}, {life['ended']}"
        yield f"Life {life['life']}", ending
    for alert in history["alerts"][-_RECENT:]:
        yield "Alert", f"{alert['time']} {alert['message']}"


def assembly_decisions(config: Config) -> Iterator[str]:
    """Fetch the decision of each group and line, as one line of text each."""
    for kind in "Group", "Line":
        for decision in _get(config, f"/api/{kind.lower()}s"):
            yield f"{kind} {decision['name']}: {decision['reason']}"


def faults(config: Config) -> list[str]:
    """Fetch the daemon's health, and return a warning for each problem in it."""
    health = _get(config, "/healthz")
    links = [health["subscription"], *health["sinks"].values()]
    found = list(dict.fromkeys(link["fault"] for link in links if link["fault"]))
    if health.get("overloaded"):
        found.append("messages come faster than they can be applied, so these states lag")
    for name, count in health["totals"].items():
        if count and name not in ("messages", "samples"):
            found.append(f"{name.replace('_', ' ')} since the start: {count:,}; the log says why")
    return found


def send_event(config: Config, asset: str, event: Event) -> State:
    """Send an event over MQTT, and return the asset's new state once the daemon confirms it.

    If the daemon is not running, the event waits at the broker and a ConnectionError is raised.
    """
    topics = config.mqtt.topics
    payload = json.dumps({"id": event.id} | event.model_dump(exclude_none=True))
    with Connection(config.mqtt.broker) as bus:
        bus.subscribe(topics.of(asset, "state"), topics.of(asset, "rejected"))
        bus.publish([Message(topics.of(asset, "events"), payload.encode())])
        bus.settle()
        deadline = time.monotonic() + _CONFIRM_TIMEOUT
        while time.monotonic() < deadline:
            for answer in (json.loads(message.payload or "{}") for message in bus.receive(0.5)):
                last = answer.get("last_event") or {}
                if (last.get("id"), last.get("event")) == (event.id, event.event):
                    return dict(answer)
                if answer.get("channel") == "events" and payload.startswith(answer["start"]):
                    raise RefusalError(f"the daemon refused the event: {answer['reason']}")
    raise ConnectionError(
        f"the broker has the event, with the id {event.id}, but no daemon confirmed it. Either the "
        "daemon is not running, or it has had that id before. To send it again, give the same --id."
    )


def _get(config: Config, route: str) -> Any:
    address, token = urlsplit(config.dashboard.url).netloc, config.dashboard.token
    headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
    try:
        with closing(http.client.HTTPConnection(address, timeout=60)) as server:
            server.request("GET", route, headers=headers)
            response = server.getresponse()
            content = json.load(response)
    except (OSError, http.client.HTTPException, ValueError):
        raise ConnectionError(
            f"no daemon answers at {config.dashboard.url}; `twin run` starts one"
        ) from None
    if 400 <= response.status < 500:
        raise UserError(content["detail"])
    if response.status == 503 and "detail" in content:
        raise ConnectionError(content["detail"])
    return content
