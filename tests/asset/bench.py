"""One twin on the bench, with no broker and no store."""

import json

from connectors.payloads import decode_samples
from connectors.times import SECOND
from tests.support import SHAFT, stored, swings
from twin.asset.events import read_event
from twin.asset.twin import AssetTwin
from twin.config import Profile

START = 1_772_366_400  # 2026-03-01T12:00:00Z
ARRIVAL = START * SECOND
RATE = 1 / 1024
FATIGUE = SHAFT["models"]["fatigue"]
TWO_SPOTS = {"root": FATIGUE, "tip": FATIGUE | {"signal": "tip"}}


def new_twin(**changes):
    return AssetTwin("fan-1", "shaft", Profile(**SHAFT | changes))


def send(twin, message, arrival=ARRIVAL):
    profile = twin.profile
    runs = decode_samples(
        json.dumps(message).encode(), profile.signals, by_cycle=profile.timebase.by_cycle
    )
    return twin.apply_samples(runs, arrival)


def work(twin, first, last, amplitude=450.0, signals=("stress",)):
    """Swing once a second from second `first` to `last`. Returns the states given."""
    stress = swings(last + 1, amplitude)[first:].tolist()
    outputs = send(twin, {"time": START + first, "dt": 1, **dict.fromkeys(signals, stress)})
    return on("state", outputs)


def report(twin, event, second=None, **fields):
    time = {} if second is None else {"time": START + second}
    return twin.apply_event(read_event({"event": event, **time, **fields}), ARRIVAL)


def on(channel, outputs):
    return [output.body for output in outputs if output.channel == channel]


def fatigue(twin):
    return twin.state()["models"]["fatigue"]


def restored(twin, **changes):
    other = new_twin(**changes)
    other.restore(stored(twin.snapshot()))
    return other
