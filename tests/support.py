"""Helpers that tests of every package share."""

import itertools
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

SAVED = Path(__file__).with_name("saved")
"""Models of the simulated tools, blowers and blisk, as a release saved them. Never train again."""


def unavailable(reason):
    """Skip on a machine that lacks something, but never in CI."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def stored(snapshot):
    """A snapshot as it comes back from the store."""
    return json.loads(json.dumps(snapshot, allow_nan=False))


def pieces(length, cuts):
    """Slices that cover `length` items, cut at the given places."""
    edges = [0, *sorted(cut % (length + 1) for cut in cuts), length]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def eventually(check, timeout=60.0):
    """The first true result of `check`."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.02)
    return result


def peer_count(series, damage_of):
    """Cycles and Miner damage by the `rainflow` package."""
    import rainflow

    cycles = np.array([cycle[:3] for cycle in rainflow.extract_cycles(list(series))])
    ranges, means, counts = cycles[cycles[:, 0] > 0].T
    return counts.sum(), np.sum(counts * damage_of(ranges, means))


def basquin_damage(coefficient, exponent):
    return lambda ranges, _: 2 * (ranges / 2 / coefficient) ** (-1 / exponent)


SHAFT = {
    "assets": ["fan-*"],
    "time_unit": "s",
    "step": 10,
    "models": {
        "fatigue": {
            "kind": "stress-life",
            "signal": "stress",
            "curve": {"kind": "basquin", "coefficient": 900.0, "exponent": -0.1},
        }
    },
    "policy": {"kind": "age-replacement", "preventive_cost": 150, "failure_cost": 1000},
}
"""A profile as data. Swinging between -450 and 450 MPa once a second, its part lasts 1,024 s."""


def swings(count, amplitude=450.0):
    return np.resize([-amplitude, amplitude], count)
