"""The Ray actor of one shard. It runs an ordinary daemon on a part of the fleet."""

import gc
import os
import socket
import threading
import time
from collections import deque
from concurrent.futures import Future
from operator import attrgetter
from pathlib import Path
from typing import Any

import structlog
from structlog.typing import EventDict

from twin.common.errors import UserError
from twin.config import Config
from twin.config.loading import check_settings
from twin.runtime.cluster.database import shard_schema
from twin.runtime.cluster.node import REAL_HOME
from twin.runtime.cluster.placement import Placement, PlacementRules, ShardScope
from twin.runtime.daemon.process import Daemon
from twin.runtime.retry import Retry
from twin.runtime.store.base import OwnershipError
from twin.runtime.store.postgres import PostgresStore

log = structlog.get_logger()

# A failing shard waits this many seconds before it exits, so the coordinator can fetch its log.
_LOG_FETCH_TIME = 2.0
_ANSWER_TIMEOUT = 30.0  # seconds


class Worker:
    """Runs one shard's daemon in a background thread.

    The constructor starts all the work, because that is all that Ray runs when it restarts an
    actor. `tables` is the parsed configuration file, without its environment variables filled in.
    Each node fills in the secrets from its own environment.
    """

    def __init__(self, tables: dict[str, Any], path: str, generation: int, shard: int) -> None:
        os.environ["HOME"] = os.environ.get(REAL_HOME, os.environ["HOME"])
        gc.set_threshold(50_000)
        self._log: deque[EventDict] = deque(maxlen=1000)
        structlog.configure(processors=[structlog.processors.format_exc_info, self._buffer_log])
        self._daemon: Daemon | None = None
        self._epoch: int | None = None
        self._config_error: str | None = None
        self._retry, self._stop = Retry("store"), threading.Event()
        arguments = tables, Path(path), generation, shard
        self._thread = threading.Thread(target=self._main, args=arguments, daemon=True)
        self._thread.start()

    def status(self, router_is_behind: bool) -> dict[str, Any]:
        """Return the shard's health and its new log lines.

        `router_is_behind` says whether messages for this shard may be waiting at the router.
        """
        if daemon := self._daemon:
            daemon.router_is_behind = router_is_behind
        return {
            "stalled": time.monotonic() - daemon.last_loop_time if daemon else 0.0,
            "node": socket.gethostname(),
            "pid": os.getpid(),
            "epoch": self._epoch,
            "health": daemon and daemon.health(),
            "fault": self._config_error or self._retry.fault,
            "config_error": self._config_error,
            "log": [self._log.popleft() for _ in range(len(self._log))],
        }

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of the daemon by its dotted name, such as "fleet.state"."""
        if (daemon := self._daemon) is None:
            raise ConnectionError("it is starting")
        answer = attrgetter(method)(daemon)(*arguments)
        return answer.result(_ANSWER_TIMEOUT) if isinstance(answer, Future) else answer

    def stop(self) -> None:
        """Stop the daemon, and wait until it has saved."""
        self._stop.set()
        self._thread.join()

    def _buffer_log(self, _: object, level: str, event: EventDict) -> EventDict:
        self._log.append({**event, "level": "error" if level == "exception" else level})
        raise structlog.DropEvent

    def _main(self, tables: dict[str, Any], path: Path, generation: int, shard: int) -> None:
        try:
            self._serve(check_settings(tables, path, Config), generation, shard)
            return
        except UserError as error:
            self._config_error = str(error)
            log.error("a shard cannot start", reason=self._config_error)
        except OwnershipError as error:
            log.warning("a shard is ending, to start afresh", reason=str(error))
        except Exception:
            log.exception("a shard has failed")
        time.sleep(_LOG_FETCH_TIME)
        os._exit(1)  # Ray then restarts the actor

    def _serve(self, config: Config, generation: int, shard: int) -> None:
        assert config.cluster is not None
        scope = ShardScope(Placement(config, PlacementRules.of(config), generation), shard)
        while not self._stop.is_set():
            try:
                store = PostgresStore(
                    config.cluster, shard_schema(config.cluster, generation, shard)
                )
                with Daemon(scope, store) as daemon:
                    self._retry.succeeded()
                    daemon.router_is_behind = True
                    self._daemon, self._epoch = daemon, store.epoch
                    try:
                        daemon.run(self._stop)
                    finally:
                        self._daemon = None
            except ConnectionError as error:
                self._stop.wait(self._retry.failed(error))
