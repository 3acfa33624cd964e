"""A real Mosquitto and the daemon as a process, as the system tests start them."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

START = 1_772_366_400
_BROKER = "allow_anonymous true\nmax_inflight_messages 1000\nset_tcp_nodelay true"
_PROFILE = """
[profiles.shaft]
assets = ["fan-*"]
time_unit = "s"
step = {step}
[profiles.shaft.models.fatigue]
kind = "stress-life"
signal = "stress"
curve = {{ kind = "basquin", coefficient = 900.0, exponent = -0.093 }}
mean_stress = {{ kind = "goodman", ultimate = 600.0 }}
[profiles.shaft.policy]
kind = "age-replacement"
preventive_cost = 150
failure_cost = 1000
"""


@contextmanager
def plant() -> Iterator[Any]:
    """A site with its broker running."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as cleanup:
        site = import_module("tests.system.site").Site(Path(folder), cleanup)
        site.use_mosquitto(_BROKER).start()
        yield site


def profile(step: float) -> str:
    return _PROFILE.format(step=step)


def start_daemon(site: Any, step: float) -> Any:
    return site.daemon(profile=profile(step)).start()


def wait_for_messages(daemon: Any, count: int) -> dict[str, Any]:
    """Its health, once it has applied that many since it started."""
    while (health := daemon.get("/healthz"))["totals"]["messages"] < count:
        time.sleep(0.2)
    return health


def processor_seconds(pid: int) -> float:
    """Of all its threads, in the kernel too."""
    return sum(psutil.Process(pid).cpu_times()[:2])


def peak_memory(pid: int) -> float:
    """The most that a process has had resident, in MB."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def encode(**fields: object) -> bytes:
    return json.dumps(fields).encode()
