"""Noticing that messages come faster than they can be applied."""

import time
from collections import Counter

import structlog

log = structlog.get_logger()

_PERIOD = 3.0  # seconds
_IDLE_SHARE = 0.15
_LEAST_WINDOW = 10  # messages


class OverloadDetector:
    """A batch is acknowledged only after the one before it is applied, so the excess waits at the
    broker, which does not say how much that is.

    Being busy proves nothing either, since small batches fill any spare time with commits. Behind
    a backlog, though, batches are full: they stop at our limit, or all at the broker's window.
    """

    def __init__(self) -> None:
        self.overloaded = False
        self.keeps_up = False
        """Neither holds until it has watched for a while."""
        self._began, self._waited = time.monotonic(), 0.0
        self._by_size: Counter[int] = Counter()
        self._cut_short = 0

    def observe(self, batch: int, waited: float, *, cut_short: bool) -> None:
        """`waited` is the connection's whole time with nothing to read."""
        if cut_short:
            self._cut_short += batch
        else:
            self._by_size[batch] += batch
        if (elapsed := time.monotonic() - self._began) < _PERIOD:
            return
        window = max(self._by_size, default=0)
        full = self._cut_short + self._by_size[window] * (window >= _LEAST_WINDOW)
        count = self._cut_short + self._by_size.total()
        overloaded = full > count / 2 and waited - self._waited < _IDLE_SHARE * elapsed
        if overloaded and not self.overloaded:
            log.warning(
                "overloaded; acknowledging no faster than messages are applied",
                messages_a_second=round(count / elapsed),
            )
        elif self.overloaded and not overloaded:
            log.info("caught up")
        self.overloaded, self._began, self._waited = overloaded, time.monotonic(), waited
        self.keeps_up, self._by_size, self._cut_short = not overloaded, Counter(), 0
