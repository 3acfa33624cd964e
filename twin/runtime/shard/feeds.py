"""Decoding the messages of the plant's own topics into samples of assets."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from connectors.formats.line_protocol import read_lines
from connectors.formats.reading import (
    ABSENT,
    Reading,
    lookup,
    read_json,
    read_number,
    read_telegraf,
)
from connectors.formats.senml import read_senml
from connectors.formats.sparkplug import Sparkplug
from connectors.payloads import PayloadError, check_size, decode_items
from connectors.samples import Samples
from connectors.times import SECOND
from twin.common.errors import RefusalError
from twin.config import Config, Profile
from twin.config.feeds import Feed

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Feeds:
    """Decodes messages as the `[feeds]` tables say. `births` is the saved Sparkplug state."""

    def __init__(self, config: Config, births: dict[str, Any]) -> None:
        self._config = config
        self.sparkplug = Sparkplug(births)

    def asset_of(self, name: str, topic: str) -> str:
        """Return the asset's id if the topic alone gives it, or else "".

        This tells whom to answer when the message itself cannot be read.
        """
        feed = self._config.feeds.get(name)
        levels = feed.pattern.match(topic) if feed else None
        try:
            return "" if feed is None or levels is None else _asset(feed, levels, Reading({}))
        except PayloadError:
            return ""

    def decode(
        self, name: str, topic: str, payload: bytes, arrival: int
    ) -> dict[str, Callable[[], list[Samples]]]:
        """Decode a message of the feed `name`.

        Return a function for each asset that gives its samples.

        The functions are separate so that one asset's bad value does not affect the other assets. A
        shared topic also carries unrelated data, so the message as a whole is refused only if none
        of it can be used.
        """
        feed = self._config.feeds.get(name)
        levels = feed.pattern.match(topic) if feed else None
        if feed is None or levels is None:
            raise RefusalError(f"the feed {name} no longer takes this topic")
        check_size(payload)
        items: dict[str, list[dict[str, Any]]] = defaultdict(list)
        profiles: dict[str, Profile] = {}
        reason = "the message holds no reading"
        for reading in self._read(feed, levels, topic, payload, arrival):
            try:
                asset = _asset(feed, levels, reading)
                if asset not in profiles:
                    profiles[asset] = self._config.profiles[self._config.profile_of(asset)]
                items[asset] += [_item(feed, levels, reading, profiles[asset])]
            except (RefusalError, PayloadError) as error:
                reason = str(error)
        if not any(items.values()) and (feed.format != "sparkplug" or _is_birth(topic)):
            raise RefusalError(reason)
        return {a: partial(_samples, feed, its, profiles[a]) for a, its in items.items() if its}

    def _read(
        self, feed: Feed, levels: Mapping[str, str], topic: str, payload: bytes, arrival: int
    ) -> Iterator[Reading]:
        match feed.format:
            case "json":
                return read_json(payload, feed.time)
            case "number":
                only = next((each.field or name for name, each in feed.signals.items()), "")
                return read_number(payload, levels.get("signal", only))
            case "telegraf":
                return read_telegraf(payload)
            case "line-protocol":
                return read_lines(payload)
            case "senml":
                return read_senml(payload, arrival / SECOND)
            case "sparkplug":
                return self.sparkplug.read(topic, payload)


def _is_birth(topic: str) -> bool:
    return topic.split("/")[2] in ("NBIRTH", "DBIRTH")


def _tag(name: str, levels: Mapping[str, str], reading: Reading) -> str | None:
    value = levels[name] if name in levels else lookup(reading.fields, name)
    return str(value) if type(value) in (str, int) else None


def _asset(feed: Feed, levels: Mapping[str, str], reading: Reading) -> str:
    def fill(match: re.Match[str]) -> str:
        if (text := _tag(match[1], levels, reading)) is None:
            raise PayloadError(f"nothing in the topic or the message gives {match[0]}")
        return text

    return _PLACEHOLDER.sub(fill, feed.asset)


def _item(
    feed: Feed, levels: Mapping[str, str], reading: Reading, profile: Profile
) -> dict[str, Any]:
    """Convert the reading to a sample or a block in the daemon's own JSON format."""
    if reading.time is ABSENT:
        raise PayloadError(f"there is no time at {feed.time!r}")
    paths = {name: name for name in profile.signals if feed.by_name and name not in feed.signals}
    for name, each in feed.signals.items():
        matches = all(_tag(key, levels, reading) == text for key, text in each.where.items())
        if matches and name in profile.signals:
            paths[name] = each.field or name
    if not paths:
        raise PayloadError("the message holds no signal of the asset's profile")
    found = {name: lookup(reading.fields, path) for name, path in paths.items()}
    item = {name: _unquoted(value) for name, value in found.items() if value is not ABSENT}
    if not item:
        wanted, there = " or ".join(map(repr, paths.values())), ", ".join(list(reading.fields)[:20])
        raise PayloadError(f"no field is named {wanted}; found {there:.200}")
    dt = lookup(reading.fields, feed.dt) if isinstance(feed.dt, str) else feed.dt
    return item | {
        "time": reading.time,
        "dt": None if dt is ABSENT else dt,
        "cycle": reading.fields.get("cycle"),
    }


def _unquoted(value: Any) -> Any:
    """Convert text to a number where possible, because many gateways send every number as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _samples(feed: Feed, items: Iterable[dict[str, Any]], profile: Profile) -> list[Samples]:
    return [
        replace(
            run,
            signals={
                name: feed.signals[name].apply(values) if name in feed.signals else values
                for name, values in run.signals.items()
            },
        )
        for run in decode_items(list(items), profile.signals, by_cycle=profile.timebase.by_cycle)
    ]
