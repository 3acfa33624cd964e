"""Rainflow counting plus Miner damage, beside typhoon-rainflow, pyLife and rust-fatigue."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import rustfatigue
import typhoon
from numpy.typing import NDArray
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder
from scipy import signal

from benchmarks.timing import at_least, race
from twin.common.arrays import Floats
from twin.fatigue import Basquin, DamageCounter

COEFFICIENT, EXPONENT = 900.0, -0.093
SLOPE = -1 / EXPONENT
SAMPLES, BINS = 1_000_000, 128

Chunks = Sequence[Floats]


def miner(ranges: Floats, counts: Floats | float = 1.0) -> float:
    return float(np.sum(counts * 2 * (np.abs(ranges) / 2 / COEFFICIENT) ** SLOPE))


def ours(chunks: Chunks) -> float:
    counter = DamageCounter(Basquin(coefficient=COEFFICIENT, exponent=EXPONENT))
    for chunk in chunks:
        counter.update(chunk)
    return counter.damage


def by_pylife(chunks: Chunks) -> float:
    detector = FourPointDetector(recorder=LoopValueRecorder())
    for chunk in chunks:
        detector.process(chunk)
    closed = detector.recorder.values_to - detector.recorder.values_from
    return miner(closed) + miner(np.diff(detector.residuals), 0.5)


def by_typhoon(chunks: Sequence[NDArray[np.float32]], bin_size: float) -> float:
    context = typhoon.RainflowContext(bin_size=bin_size, threshold=0.0)
    for chunk in chunks:
        context.process(chunk)
    cycles = context.to_dict()
    closed = miner(np.diff([*cycles])[:, 0], np.fromiter(cycles.values(), float))
    return closed + miner(np.diff(context.get_last_peaks().astype(float)), 0.5)


def by_rust_fatigue(chunks: Chunks) -> float:
    """It cannot stream, so it is given only the whole record."""
    (whole,) = chunks
    return miner(np.array(rustfatigue.damage_equiv_load(whole, SLOPE, 1)))


def compare(series: Floats, size: int) -> str:
    chunks = np.split(series, len(series) // size)
    single = [chunk.astype(np.float32) for chunk in chunks]  # as typhoon wants them, free of charge
    rivals: dict[str, Callable[[], float]] = {
        "pyLife": partial(by_pylife, chunks),
        "typhoon": partial(by_typhoon, single, np.ptp(series) / BINS),
    }
    if len(chunks) == 1:
        rivals["rust-fatigue"] = partial(by_rust_fatigue, chunks)
    damage = ours(chunks)
    for name, rival in rivals.items():
        np.testing.assert_allclose(rival(), damage, rtol=0.03 if name == "typhoon" else 1e-9)

    seconds = race({"ours": partial(ours, chunks), **rivals}, rounds=15)
    fastest = min(rivals, key=seconds.__getitem__)
    rate = f"{SAMPLES / seconds['ours'] / 1e6:.0f} million samples a second"
    return f"{at_least(seconds[fastest] / seconds['ours'], 1.5)} {fastest}; {rate}"


def main() -> None:
    white = np.random.default_rng(0).normal(0, 50, SAMPLES)
    narrow = signal.sosfilt(signal.butter(2, [0.08, 0.12], "bandpass", output="sos"), white)
    for name, series in ("white noise", white), ("narrow band", narrow):
        for cut, size in ("whole", SAMPLES), ("in chunks of 100", 100):
            print(f"{name}, {cut}: {compare(series, size)}")
