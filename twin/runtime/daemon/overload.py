"""Noticing that messages come faster than they can be applied."""

import time
from collections import Counter

import structlog

log = structlog.get_logger()

_PERIOD = 3.0  # seconds
_IDLE_SHARE = 0.15
_LEAST_WINDOW = 10  # messages


class OverloadDetector:
    """Detects overload from the sizes of batches and from the time spent waiting for messages.

    The backlog cannot be measured directly. A batch is acknowledged only after the one before it is
    applied, so the excess waits at the broker, which does not report its size.

    Being busy is no proof either, because small batches fill any spare time with commits. But with
    a backlog the batches are full: they stop at our size limit, or they all have the size of the
    broker's window of unacknowledged messages.
    """

    def __init__(self) -> None:
        self.overloaded = False
        self.keeps_up = False
        """Both this and `overloaded` are False until the first period has been observed."""
        self._began, self._waited = time.monotonic(), 0.0
        self._by_size: Counter[int] = Counter()
        self._cut_short = 0

    def observe(self, batch: int, waited: float, *, cut_short: bool) -> None:
        """Note a batch of `batch` messages, and update the flags at the end of each period.

        `waited` is the connection's total idle time in seconds. `cut_short` says that the batch
        stopped at our size limit.
        """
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
