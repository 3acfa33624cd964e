"""Starting Ray so that it contacts nothing outside the cluster.

By default, Ray queries the metadata addresses of three cloud providers, and it posts a report even
with usage statistics turned off. So Ray must be imported only inside `confined`.
"""

import logging
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import structlog

from connectors import systemd
from twin.common.errors import UserError
from twin.config.cluster import Cluster

log = structlog.get_logger()

REAL_HOME = "TWIN_REAL_HOME"
SHARDS = "shards"
"""The name of the custom Ray resource by which shards are spread over the nodes."""
_OBJECT_STORE = 2**28  # bytes, for large answers on their way to the dashboard


@contextmanager
def confined(settings: Cluster) -> Iterator[Path]:
    """Set the environment so that Ray does not call out, and yield its temporary home folder."""
    with tempfile.TemporaryDirectory(prefix="twin-", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        os.environ.pop("RAY_ADDRESS", None)
        os.environ |= {
            REAL_HOME: str(Path.home()),
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            # Otherwise Ray uses a public address to find out its own.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": settings.token.get_secret_value(),
            "RAY_enable_metrics_collection": "0",
            # At Ray's default niceness of 15, any other work would starve a shard.
            "RAY_worker_niceness": "0",
        }
        yield Path(home)


@contextmanager
def joined(settings: Cluster) -> Iterator[None]:
    """Connect to Ray as a client for the `with` block. This must run on the head's machine."""
    import ray

    # Ray's own handler would end the shards before they have saved.
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with _explained(settings):
        host, _ = settings.head_address
        ray.init(
            settings.head, _node_ip_address=host, log_to_driver=False, logging_level=logging.ERROR
        )
    signal.signal(signal.SIGTERM, on_sigterm)
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):  # hide Ray's output
        try:
            yield
        finally:
            ray.shutdown()


@contextmanager
def _explained(settings: Cluster) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if "authenticat" in f"{error!r} {error}".lower():
            raise UserError(f"cluster.token is not that of the head at {settings.head}") from None
        cause = str(error).partition("\n")[0]
        raise ConnectionError(f"cannot use Ray at {settings.head}: {cause}") from None


def check_head(settings: Cluster) -> None:
    """Raise a ConnectionError unless something listens at the head node's address."""
    try:
        socket.create_connection(settings.head_address, timeout=10).close()
    except OSError as error:
        raise ConnectionError(
            f"no head node answers at {settings.head}: {error.strerror or error}; "
            "`twin node CONFIG --head` starts one"
        ) from None


def run_node(settings: Cluster, address: str, stop: threading.Event, *, head: bool) -> None:
    """Run a Ray node on this machine until `stop` is set. `address` is this machine's own."""
    port = settings.head_address[1]
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        socket.create_server((address, port if head else 0), family=family).close()
    except OSError as error:
        raise UserError(f"cannot listen on {address}: {error.strerror}") from None
    if not head:
        check_head(settings)

    with confined(settings) as home:
        from ray._private.node import Node
        from ray._private.parameter import RayParams

        # `ray start` refuses to join a head with the settings of `confined`, so the node is started
        # here instead.
        class QuietNode(Node):
            """A Ray node without the API server."""

            def start_api_server(self, **_: object) -> None:
                """Do nothing: that process sends the usage report, and nothing in it is needed."""

        parameters = RayParams(
            node_ip_address=address,
            gcs_address=None if head else settings.head,
            gcs_server_port=port if head else None,
            num_cpus=0,  # otherwise Ray starts a worker for each CPU
            num_gpus=0,
            resources={SHARDS: 1000},
            object_store_memory=_OBJECT_STORE,
            temp_dir=str(home),
            include_dashboard=False,
            include_log_monitor=False,  # type: ignore[arg-type]
            no_monitor=True,
        )
        with _explained(settings):
            node: Any = QuietNode(parameters, head=head, shutdown_at_exit=False, spawn_reaper=True)
        try:
            log.info("the node is up", address=address, head=settings.head)
            systemd.notify("READY=1")
            while not stop.wait(0.5):
                if dead := node.dead_processes():
                    raise ConnectionError(f"Ray's {dead[0][0]} has ended; is the head still there?")
                systemd.notify("WATCHDOG=1")
        finally:
            node.kill_all_processes(check_alive=False, allow_graceful=True)
