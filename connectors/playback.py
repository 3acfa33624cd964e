"""Publishing recorded samples."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from connectors.mqtt import Connection, Message
from connectors.payloads import encode_samples
from connectors.samples import Samples
from connectors.times import SECOND
from connectors.topics import Topics

_ROWS = 1000  # in one message, at most
_TICK = 0.1  # seconds of playing in one message, at most


def play_samples(
    recording: Iterable[tuple[str, Samples]], bus: Connection, topics: Topics, speed: float | None
) -> int:
    """Publish each asset's samples, and return how many were published.

    They are sent `speed` times faster than they were recorded, or without pauses if `speed` is
    None.
    """
    count = 0
    began, first = time.monotonic(), None
    for asset, samples in recording:
        for piece in _pieces(samples, speed):
            if speed and piece.times is not None:
                first = piece.times[0] if first is None else first
                due = began + (piece.times[-1] - first) / SECOND / speed
                while (wait := due - time.monotonic()) > 0:
                    bus.receive(min(wait, 1.0))  # waits, and keeps the connection alive
            if any(np.isfinite(values).any() for values in piece.signals.values()):
                bus.publish([Message(topics.of(asset, "samples"), encode_samples(piece))])
                bus.settle()
                count += len(piece)
    return count


def _pieces(samples: Samples, speed: float | None) -> Iterator[Samples]:
    start = 0
    while start < len(samples):
        rows = _ROWS
        if speed and samples.times is not None:
            times = samples.times[start : start + _ROWS]
            rows = max(int(np.searchsorted(times - times[0], _TICK * speed * SECOND)), 1)
        yield samples[start : start + rows]
        start += rows
