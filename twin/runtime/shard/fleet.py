"""A shard's twins in memory. Journal entries are applied to them, and other threads read them."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import structlog

from connectors.payloads import NoValueError, decode_samples, parse_json
from connectors.samples import Samples
from twin.asset.events import read_event
from twin.asset.outputs import Output, State
from twin.asset.twin import AssetTwin
from twin.common.errors import RefusalError
from twin.common.strict_json import to_json
from twin.models.base import Snapshot
from twin.planning.planner import AssemblyPlanner, Kind
from twin.runtime.metrics import DaemonMetrics
from twin.runtime.shard.factory import TwinFactory
from twin.runtime.shard.feeds import Feeds
from twin.runtime.shard.refusals import RefusalHandler
from twin.runtime.shard.scope import Scope
from twin.runtime.shard.summary import FleetSummary
from twin.runtime.store.base import FEED, Entry

log = structlog.get_logger()

T = TypeVar("T")
_Read = Callable[[], list[Samples]]

_RETAINED = "a retained {} comes again on every connection, so it needs {} to act only once"


class Fleet:
    """The twins of one shard.

    One thread changes the twins and takes the `outputs`. Any thread may call the methods that only
    read: `assemblies`, `assets`, `state`, `states`, `read_twin`, `changes` and `action_counts`.
    """

    def __init__(
        self,
        scope: Scope,
        factory: TwinFactory,
        feeds: Feeds,
        planner: AssemblyPlanner,
        metrics: DaemonMetrics,
    ) -> None:
        self._scope, self._config, self._planner = scope, scope.config, planner
        self._refusals = RefusalHandler(scope, feeds, metrics)
        self._factory, self._feeds, self._metrics = factory, feeds, metrics
        self.twins: dict[str, AssetTwin] = {}
        self.applied: dict[str, int] = {}
        """For each asset, the sequence number of the last journal entry applied to its twin."""
        self.changed: set[str] = set()
        """The assets whose twins have changed since they were last saved."""
        self.outputs: list[Output] = []
        self.last_sample: int | None = None
        self._mutex = threading.Lock()
        self._population: Counter[str] = Counter()
        self._states: dict[str, State] = {}  # a cache; a twin's entry is dropped when it changes
        self._summary = FleetSummary()
        self._wake_at: dict[str, float] = {}
        self._wake_at_stale: set[str] = set()  # assets whose `_wake_at` must be read again

    def new_twin(self, asset: str) -> AssetTwin:
        """Create a twin without adding it. Raise a RefusalError if its profile has no room."""
        name = self._config.profile_of(asset)
        if self._population[name] >= self._config.profiles[name].max_assets:
            raise RefusalError(f"no room for {asset}: profiles.{name}.max_assets is reached")
        return self._factory.new_twin(asset)

    def add(self, twin: AssetTwin, last_state: State | None = None) -> None:
        """Add a twin unless it is already there, and show its `last_state` in the summary."""
        if twin.asset not in self.twins:
            self.twins[twin.asset] = twin
            self._population[twin.profile_name] += 1
            self._wake_at_stale.add(twin.asset)
        if last_state:
            self._summary.update_row(twin, last_state)

    def apply(self, entry: Entry) -> str | None:
        """Apply a journal entry. Return the reason if it was refused, or else None."""
        self._metrics.totals["messages"] += entry.channel != "tick"
        if not entry.channel.startswith(FEED):
            return self._apply_to(entry.asset, entry, None)
        name = entry.channel.removeprefix(FEED)
        try:
            decoded = self._feeds.decode(name, entry.asset, entry.payload, entry.arrival)
        except Exception as error:
            return self.refuse(None, entry, error)
        ours = filter(self._scope.owns, decoded)
        reasons = [self._apply_to(asset, entry, decoded[asset]) for asset in ours]
        return next(filter(None, reasons), None)

    def refuse(self, asset: str | None, entry: Entry, error: Exception) -> str:
        """Record that an entry was refused, queue the answer, and return the reason.

        Every error in applying an entry must end here. If one stopped the daemon, the journal would
        cause it again at every start.
        """
        reason, answers = self._refusals.answer(asset, entry, error)
        self.outputs += answers
        return reason

    def due_for_tick(self, now: int) -> Iterator[str]:
        """Return the assets whose twins have something to do at `now`, even without a message."""
        for asset in self._wake_at_stale:
            self._wake_at[asset] = self.twins[asset].wake_at or math.inf
        self._wake_at_stale.clear()
        return (asset for asset, time in self._wake_at.items() if time <= now)

    def snapshot(self, asset: str) -> Snapshot:
        """Return the snapshot of the asset's twin."""
        # The lock is needed because a model may finish deferred counting here, as it may for a
        # reader in another thread.
        with self._mutex:
            return self.twins[asset].snapshot()

    def update_surrogates(self, now: float) -> bool:
        """Start or finish surrogate updates. Return True if any was finished."""
        with self._mutex:
            updates = list(self._factory.update_surrogates(self.twins, now))
            for update in updates:
                self._collect(update.outputs)
                self.changed.update(update.assets)
                for asset in update.assets:
                    self._states.pop(asset, None)
        return bool(updates)

    def update_assemblies(self, most: int) -> None:
        """Update the decisions of at most `most` groups and lines."""
        with self._mutex:
            self.outputs += self._planner.update_decisions(self.twins, most)

    def assemblies(self, kind: Kind) -> dict[str, dict[str, Any]]:
        """Return the latest decision of each group or of each line, sorted by name."""
        with self._mutex:
            return dict(sorted(self._planner.decisions[kind].items()))

    def assets(self) -> list[str]:
        """Return the ids of all assets, sorted."""
        with self._mutex:
            return sorted(self.twins)

    def state(self, asset: str) -> State | None:
        """Return the asset's current state, or None if it has no twin."""
        with self._mutex:
            if asset in self.twins and asset not in self._states:
                self._states[asset] = self.twins[asset].state()
            return self._states.get(asset)

    def states(self) -> dict[str, str]:
        """Return every asset's state as JSON text, by id."""
        texts = {}
        for asset in self.assets():
            try:
                texts[asset] = to_json(self.state(asset))
            except Exception:  # a fault in one asset's model must not hide all the others
                log.exception("could not work out a state", asset=asset)
        return texts

    def read_twin(self, asset: str, view: Callable[[AssetTwin], T]) -> T | None:
        """Return `view(twin)`, or None if the asset has no twin. The twin is locked meanwhile."""
        with self._mutex:
            return view(self.twins[asset]) if asset in self.twins else None

    def changes(self, cursor: str) -> dict[str, Any]:
        """Return the summary rows that changed since `cursor`, and all group and line decisions."""
        assemblies = {"groups": self.assemblies("groups"), "lines": self.assemblies("lines")}
        with self._mutex:
            return self._summary.changes(cursor) | assemblies

    def action_counts(self) -> Counter[str]:
        """Count the assets by the action of their last decision."""
        with self._mutex:
            return self._summary.action_counts()

    def _apply_to(self, asset: str, entry: Entry, read: _Read | None) -> str | None:
        if entry.seq <= self.applied.get(asset, 0):
            return None  # this is a recovery, and the twin's snapshot already includes the entry
        reason = None
        try:
            with self._mutex:
                began = time.perf_counter()
                twin = self.twins.get(asset) or self.new_twin(asset)
                dropped = twin.dropped
                outputs = self._dispatch(twin, entry, read)
                self.add(twin)
                if twin.dropped > dropped:
                    self._metrics.warn("dropped_samples", twin.dropped - dropped, asset=asset)
                if outputs and (decisions := self._collect(outputs)):
                    self._metrics.step_time.observe((time.perf_counter() - began) / decisions)
        except Exception as error:
            reason = self.refuse(asset, entry, error)
        if asset in self.twins:
            self.applied[asset] = entry.seq
            self.changed.add(asset)
            self._wake_at_stale.add(asset)
        return reason

    def _dispatch(self, twin: AssetTwin, entry: Entry, read: _Read | None) -> list[Output]:
        self._states.pop(twin.asset, None)
        if entry.channel == "events":
            event = read_event(parse_json(entry.payload))
            if entry.retained and event.identity is None:
                raise RefusalError(_RETAINED.format("event", "an id or a time"))
            return twin.apply_event(event, entry.arrival)

        before = twin.applied
        if entry.channel == "tick":
            outputs = twin.apply_tick(entry.arrival)
        else:
            runs = read() if read else self._decode(twin, entry.payload)
            if entry.retained and any(run.times is None for run in runs):
                raise RefusalError(_RETAINED.format("sample", "a time"))
            outputs = twin.apply_samples(runs, entry.arrival)
            last = twin.lifecycle.time
            self.last_sample = last and twin.timeline.clock.reported(last)
        self._metrics.totals["samples"] += twin.applied - before
        self._summary.note_arrival(twin)
        return outputs

    def _decode(self, twin: AssetTwin, payload: bytes) -> list[Samples]:
        profile = twin.profile
        try:
            return decode_samples(payload, profile.signals, by_cycle=profile.timebase.by_cycle)
        except NoValueError as error:
            if twin.asset in self.twins:
                self.outputs += twin.note_invalid(error.signals)
            raise

    def _collect(self, outputs: list[Output]) -> int:
        """Queue the outputs, and update the summary and planner. Return the number of states."""
        self.outputs += outputs
        states = [output for output in outputs if output.channel == "state"]
        for asset, state in {output.asset: output.body for output in states}.items():
            self._summary.update_row(self.twins[asset], state)
            self._planner.mark_stale(asset)
        return len(states)
