"""What an asset's timeline takes as it ages: memory, its snapshot, and the time of a correction."""

import time
import tomllib
import tracemalloc

import numpy as np

from benchmarks.plant import START, profile
from connectors.samples import Samples
from connectors.times import SECOND
from twin.asset.twin import AssetTwin
from twin.common.strict_json import from_json, to_json
from twin.config import Profile

STEP = 3600  # seconds
DAYS = 1, 30, 365


def memory_of(twin: AssetTwin) -> int:
    """Return the bytes that a twin in that state holds."""
    text = to_json(twin.snapshot())
    tracemalloc.start()
    other = AssetTwin(twin.asset, twin.profile_name, twin.profile)
    other.restore(from_json(text))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held


def follow(per_step: int) -> None:
    """Play white noise at so many samples a step, in a message each step, and report as it ages."""
    settings = Profile(**tomllib.loads(profile(STEP))["profiles"]["shaft"])
    twin, rng = AssetTwin("fan-1", "shaft", settings), np.random.default_rng(0)
    offsets, stepping = np.arange(per_step) * (STEP * SECOND // per_step), []
    for step in range(24 * max(DAYS)):
        now = (START + step * STEP) * SECOND
        samples = Samples({"stress": rng.normal(0, 30, per_step)}, now + offsets)
        began = time.perf_counter()
        twin.apply_samples([samples], now + STEP * SECOND)
        stepping.append(time.perf_counter() - began)
        if (days := (step + 1) / 24) in DAYS:
            other = twin.copy()
            other.timeline.mark_changed(0)
            began = time.perf_counter()
            other.timeline.fold(None)
            folding = time.perf_counter() - began
            print(
                f"{per_step:>5,} samples a step, {days:>3.0f} days: "
                f"{memory_of(twin) / 1e3:.0f} kB in memory, "
                f"{len(to_json(twin.snapshot())) / 1e3:.0f} kB saved; a correction takes "
                f"{1e3 * folding:.0f} ms, or {folding / np.median(stepping):.0f} steps"
            )


def main() -> None:
    for per_step in 1, 3600:
        follow(per_step)
