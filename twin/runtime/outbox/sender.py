"""Sending the outbox to one sink, as fast as that sink accepts it."""

import threading

import structlog

from twin.runtime.outbox.sinks import Sink
from twin.runtime.retry import Retry
from twin.runtime.store.base import OwnershipError, Store

log = structlog.get_logger()

_BATCH = 500
_IDLE = 5.0  # seconds between calls that keep a quiet sink's connection alive


class Sender(threading.Thread):
    """A thread that sends the outbox to one sink.

    A record counts as sent only after the sink has confirmed it, so the sink may receive it twice.
    """

    def __init__(self, sink: Sink, store: Store) -> None:
        super().__init__(name=sink.name, daemon=True)
        self._sink, self._store = sink, store
        self._work = threading.Event()
        self._finishing = threading.Event()
        self._abandoned = False
        self.ownership_error: OwnershipError | None = None
        self.retry = Retry(sink.name)

    def wake(self) -> None:
        """Tell the thread that the outbox has new records."""
        self._work.set()

    def finish(self, timeout: float) -> None:
        """Send for up to `timeout` more seconds. The rest is sent after the next start."""
        self._finishing.set()
        self._work.set()
        self.join(timeout)
        self._abandoned = True

    def run(self) -> None:
        """Send until `finish` is called. Retry while the sink or the store is unreachable."""
        try:
            self._drain()
        except OwnershipError as error:
            self.ownership_error = error
        except Exception:
            if not self._abandoned:
                log.exception("a sender has stopped", sink=self.name)
        finally:
            self._sink.close()

    def _drain(self) -> None:
        while True:
            self._work.clear()
            finishing = self._finishing.is_set()
            try:
                records, last = self._store.unsent(self._sink.name, _BATCH)
                self._sink.send(records)
                if records:
                    self._store.mark_sent(self._sink.name, last)
            except ConnectionError as error:
                if finishing:
                    return
                self._finishing.wait(self.retry.failed(error))
                continue
            self.retry.succeeded()
            if not records:
                if finishing:
                    return
                self._work.wait(_IDLE)
