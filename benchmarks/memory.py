"""The daemon's peak memory with 100 assets, and a replay's at two sizes of file."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
import psutil

from benchmarks.plant import peak_memory
from twin.cli.configure import TEMPLATE
from twin.cli.demo import free_port

TWIN = [sys.executable, "-m", "twin"]
ASSETS, SECONDS = 100, 60


def daemon(folder: Path, label: str) -> None:
    """With the embedded broker, and an InfluxDB that is away, so that the outbox fills too."""
    http, config = f"127.0.0.1:{free_port()}", folder / "twin.toml"
    config.write_text(
        f'{TEMPLATE.read_text()}\n[dashboard]\nlisten = "{http}"\n'
        f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\nembedded = true\n'
        f'[influx]\nurl = "http://127.0.0.1:{free_port()}"\norg = ""\nbucket = "b"\ntoken = ""\n'
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    with subprocess.Popen([*TWIN, "run", config], stderr=subprocess.PIPE, env=environment) as run:
        try:
            assert run.stderr is not None
            next(line for line in run.stderr if b'"subscribed"' in line)
            flags = ["--fans", str(ASSETS), "--duration", str(SECONDS)]
            subprocess.run(
                [*TWIN, "simulate", str(config), *flags], check=True, capture_output=True
            )
            with urllib.request.urlopen(f"http://{http}/api/assets") as response:
                assert len(json.load(response)) == ASSETS
            (broker,) = psutil.Process(run.pid).children()
            own, brokers = peak_memory(run.pid), peak_memory(broker.pid)
            print(f"  {label}: {own:.0f} MB, and {brokers:.0f} MB for its broker")
        finally:
            run.terminate()


def replay(folder: Path, rows: int) -> tuple[float, float]:
    """Seconds, and peak MB."""
    record = folder / "record.csv"
    with record.open("w") as file:
        file.write("time,stress\n")
        for first in range(0, rows, 100_000):
            stress = np.random.default_rng(first).normal(0, 50, 100_000)
            np.savetxt(file, np.c_[first + np.arange(100_000), stress], "%.2f", ",")
    began = time.perf_counter()
    command = [*TWIN, "replay", str(TEMPLATE), str(record), "--asset", "fan-1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        assert run.stdout is not None
        assert json.load(run.stdout)["samples"] == rows
        usage = os.wait4(run.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print(f"The daemon's peak, with {ASSETS} simulated fans for {SECONDS} s")
        daemon(Path(name), "first start, which compiles")
        daemon(Path(name), "later start")
        replay(Path(name), 100_000)
        print("Replay")
        for rows in 1_000_000, 10_000_000:
            seconds, memory = replay(Path(name), rows)
            print(f"  {rows:>10,} rows: {seconds:.1f} s, {memory:.0f} MB")
