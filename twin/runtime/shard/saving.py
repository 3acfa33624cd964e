"""Turning what a fleet has given out into the records of one transaction of the store."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import structlog

from twin.asset.outputs import KEPT, SENT, Output
from twin.common.strict_json import to_json
from twin.runtime.store.base import UNDONE, WITHDRAWN, Record, TrendPoint, overwritten

log = structlog.get_logger()


class Renaming(NamedTuple):
    """A change of an asset's id that has not been saved yet."""

    old: str
    new: str
    earlier_outputs: int
    """How many of the unsaved outputs were given out before it."""


class EncodedOutputs:
    """Sorts outputs by where the store keeps them, with their bodies as JSON.

    A message goes to the topics of the id that the asset had at the time. What is kept as history
    goes under the id that the asset has after all the `renamings`.
    """

    def __init__(self, outputs: Iterable[Output], renamings: Sequence[Renaming]) -> None:
        self.to_send: list[Record] = []
        self.to_keep: list[Record] = []
        self.points: list[TrendPoint] = []
        self.last_states: dict[str, str] = {}
        """The last state of each asset, or `WITHDRAWN` if it has left the bus since."""
        for number, (asset, channel, body) in enumerate(outputs):
            if (text := encoded(asset, body)) is None:
                continue
            if channel in SENT:
                self.to_send.append(Record(asset, channel, text))
            if channel == "state":
                self.last_states[asset] = text
            elif channel == "withdrawn" and not body:
                self.last_states[asset] = WITHDRAWN
            elif channel in KEPT:
                owner = _final_id(asset, number, renamings)
                self.to_keep.append(Record(owner, channel, text))
                if "restored_life" in body and body["restored_life"] != body["life"]:
                    self.points.append(TrendPoint(owner, body["life"], UNDONE, ""))
            elif channel == "trend":
                owner = _final_id(asset, number, renamings)
                self.points.append(TrendPoint(owner, body["life"], body["number"], text))


def encoded(asset: str, data: object) -> str | None:
    """Return the data as JSON, or log the error and return None.

    A model whose state has become NaN must not stop the other assets from being saved.
    """
    try:
        return to_json(data)
    except (ValueError, TypeError):
        log.exception("could not save what a twin gave", asset=asset)
        return None


def _final_id(asset: str, number: int, renamings: Sequence[Renaming]) -> str:
    for old, new, earlier_outputs in renamings:
        if number < earlier_outputs and asset in (old, new):
            asset = new if asset == old else overwritten(new)
    return asset
