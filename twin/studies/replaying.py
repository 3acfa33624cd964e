"""The daemon's twins over recorded samples, with no broker."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from connectors.samples import Samples
from twin.asset import trend
from twin.asset.outputs import Output
from twin.asset.twin import AssetTwin
from twin.common.errors import UserError
from twin.config import Config
from twin.runtime.metrics import DaemonMetrics
from twin.runtime.shard.factory import TwinFactory
from twin.runtime.shard.history import History
from twin.runtime.shard.scope import Scope
from twin.runtime.shard.shard import Shard
from twin.runtime.store.base import HISTORY_LIMIT
from twin.runtime.store.sqlite import SqliteStore

_SLICE = 2000  # samples applied at a time, which bounds the states that they can give


@dataclass
class Replayed:
    """An asset at the end of a replay, and what happened on the way."""

    twin: AssetTwin
    first_replace: float | None = None
    """The age at which the twin first said to replace."""
    alerts: Counter[str] = field(default_factory=Counter)
    last_alerts: dict[str, str] = field(default_factory=dict)
    _recent_alerts: deque[dict[str, Any]] = field(
        default_factory=lambda: deque(maxlen=HISTORY_LIMIT)
    )
    _trend: list[dict[str, Any]] = field(default_factory=list)

    def history(self) -> History:
        return {"lives": [], "events": [], "alerts": [*self._recent_alerts], "states": self._trend}

    def note(self, output: Output) -> None:
        _, channel, body = output
        if channel == "alerts":
            self.alerts[body["kind"]] += 1
            self.last_alerts[body["kind"]] = body["message"]
            self._recent_alerts.append(body)
        elif channel == "trend":
            stride = trend.stride(body["number"])
            self._trend = [each for each in self._trend if each["number"] % stride == 0] + [body]
        elif self.first_replace is None and body["decision"]["action"] == "replace":
            self.first_replace = body["age"]


def replay(
    config: Config,
    recording: Iterable[tuple[str, Samples]],
    prepare: Callable[[AssetTwin], AssetTwin] = lambda twin: twin,
) -> list[Replayed]:
    """The assets, in the order in which they first appear. `prepare` sees each twin while new."""
    with closing(TwinFactory(config)) as factory:
        return _play(recording, factory, lambda asset: prepare(factory.new_twin(asset)), {})


def load(config: Config, recording: Iterable[tuple[str, Samples]]) -> list[Replayed]:
    """Replay into the store, all or nothing. Of the decisions, only each asset's last is sent."""
    with (
        closing(SqliteStore(config.store.path)) as store,
        closing(Shard(Scope(config), store, DaemonMetrics())) as shard,
    ):
        fleet = shard.fleet

        def new_twin(asset: str) -> AssetTwin:
            twin = fleet.twins.get(asset) or fleet.new_twin(asset)
            if twin.lifecycle.part.samples or twin.lifecycle.part.life > 1:
                raise UserError(f"the store has samples of {asset} already; load a record first")
            fleet.add(twin)
            return twin

        results = _play(recording, shard.factory, new_twin, fleet.twins)
        for result in results:
            asset, history = result.twin.asset, result.history()
            fleet.outputs += [Output(asset, "trend", point) for point in history["states"]]
            fleet.outputs += [Output(asset, "alerts", alert) for alert in history["alerts"]]
            fleet.outputs += result.twin.take_decision()
        fleet.changed.update(fleet.twins)
        shard.checkpoint(shared_changed=True)
    return results


def _play(
    recording: Iterable[tuple[str, Samples]],
    factory: TwinFactory,
    new_twin: Callable[[str], AssetTwin],
    twins: dict[str, AssetTwin],
) -> list[Replayed]:
    """A surrogate is updated before the next sample, as if the simulator took no time."""
    results: dict[str, Replayed] = {}
    clock = itertools.count()  # so that retries do not depend on our speed

    def note(outputs: list[Output]) -> None:
        for update in factory.update_surrogates(twins, now=next(clock), wait=True):
            outputs += update.outputs
        for output in outputs:
            if output.asset in results:
                results[output.asset].note(output)

    for asset, samples in recording:
        if asset not in results:
            twins[asset] = new_twin(asset)
            results[asset] = Replayed(twins[asset])
        size = 1 if factory.has_surrogate(twins[asset]) else _SLICE
        for start in range(0, len(samples), size):
            note(twins[asset].apply_samples([samples[start : start + size]]))
    for result in results.values():
        note(result.twin.finish())
    return list(results.values())
