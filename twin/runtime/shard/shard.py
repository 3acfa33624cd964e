"""A fleet of twins behind a journal, so that each message takes effect exactly once."""

import gc
import json
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import structlog

from connectors.payloads import LARGEST_PAYLOAD
from twin.asset.outputs import KEPT, SENT, Output
from twin.common.errors import RefusalError, UserError
from twin.common.strict_json import from_json, to_json
from twin.planning.planner import AssemblyPlanner
from twin.runtime.metrics import DaemonMetrics
from twin.runtime.shard.factory import TwinFactory
from twin.runtime.shard.feeds import Feeds
from twin.runtime.shard.fleet import Fleet
from twin.runtime.shard.history import History, without_undone_lives
from twin.runtime.shard.scope import Scope
from twin.runtime.store.base import Entry, Record, SavedTwin, Store, TrendPoint

log = structlog.get_logger()

_PENDING_OUTPUTS = 2000
_TICKS = 500  # at a time
_ASSEMBLIES, _PLANNING_SHARE = 20, 0.2
_STRIKES = 3
_SWEEP_PERIOD, _LONGEST_SWEEP_PERIOD = 10.0, 300.0  # seconds
_FEW = 50  # twins, whose saving holds nothing up
# A recovery's work is counted in small messages. So many bytes take it as long as one of those.
_WORK_PER_SAVE, _BYTES_OF_WORK = 10, 2000


class _Sweep(NamedTuple):
    through: int
    """The last entry of the journal when it began."""
    assets: set[str]
    """Those that had changed by then, and have not been saved since."""
    shared: list[tuple[str, str]]
    """As it was then."""


class Shard:
    """One thread journals, applies and saves. Any thread may ask for history.

    An output leaves the process only from the outbox, and gets there in the same transaction as the
    snapshot of the twin that gave it. After a crash, the journal's entries since each snapshot are
    applied again, and give exactly the outputs that were not saved.

    What the twins share (surrogates, Sparkplug births) is saved as it was where the journal is cut,
    so a recovery always judges a message by what judged it the first time.

    If the store cannot be written, nothing in memory is forgotten, and `checkpoint` catches up.
    """

    def __init__(self, scope: Scope, store: Store, metrics: DaemonMetrics) -> None:
        self._store, self._metrics, config = store, metrics, scope.config
        self._sweep: _Sweep | None = None
        self._swept, self._unsaved_work = time.monotonic(), 0.0
        self._pending: deque[Entry] = deque()
        self._last_seq = 0
        self._shared_changed = True
        self._next_planning = 0.0
        try:
            self._shared = {name: from_json(text) for name, text in store.shared().items()}
            self.factory = TwinFactory(config, store, self._shared, scope.has_profile)
            self._feeds = Feeds(config, self._shared.get("births", {}))
            self.planner = AssemblyPlanner(config, self._shared.get("groups", {}))
            self.fleet = Fleet(scope, self.factory, self._feeds, self.planner, metrics)
            with _no_garbage():
                self._restore_twins()
        except (LookupError, TypeError, json.JSONDecodeError) as error:
            raise UserError(f"the store {store.name} is damaged ({error!r:.100})") from None
        self._recover()

    def close(self) -> None:
        self.factory.close()
        self.planner.close()

    def journal(self, messages: Iterable[tuple[str, str, bool, bytes]], arrival: int) -> None:
        """Make messages (asset, channel, retained, payload) durable. Then acknowledge them."""
        entries = [
            Entry(seq, arrival, asset, channel, retained, payload[: LARGEST_PAYLOAD + 1])
            for seq, (asset, channel, retained, payload) in enumerate(messages, self._last_seq + 1)
        ]
        self._store.append(entries)
        self._last_seq += len(entries)
        self._pending += entries
        self._unsaved_work += len(entries) + sum(len(x.payload) for x in entries) / _BYTES_OF_WORK

    def apply(self) -> str | None:
        """Apply what is journalled, and save its outputs. Returns why the last was refused."""
        reason = None
        while self._pending:
            reason = self.fleet.apply(self._pending.popleft())
            if len(self.fleet.outputs) >= _PENDING_OUTPUTS:
                self._save_outputs()
        self._save_outputs()
        return reason

    def tick(self, now: int) -> None:
        """Tell the twins that wait for it what time it is, through the journal like all else."""
        if due := list(islice(self.fleet.due_for_tick(now), _TICKS)):
            self.journal([(asset, "tick", False, b"") for asset in due], now)
            self.apply()

    def update_surrogates(self, now: float) -> None:
        if self.fleet.update_surrogates(now):
            self.checkpoint(shared_changed=True)

    def update_assemblies(self) -> None:
        """Decide again for groups and lines, but leave most of the time to the samples."""
        if (began := time.monotonic()) >= self._next_planning and self.planner.has_work:
            self.fleet.update_assemblies(_ASSEMBLIES)
            self._next_planning = began + (time.monotonic() - began) / _PLANNING_SHARE
            self._save_outputs()

    @property
    def has_work(self) -> bool:
        """Whether there is more to tend, even if no message comes."""
        return self._sweep is not None or self.planner.has_work

    def trim_journal(self, now: float, most: int) -> None:
        """Save that many twins of a sweep, at whose end the journal forgets what came before it.

        A large fleet is swept more rarely, so that saving costs each message about the same.
        """
        if self._sweep is None:
            worth_it = self._unsaved_work >= _WORK_PER_SAVE * (len(self.fleet.changed) - _FEW)
            if now - self._swept < (_SWEEP_PERIOD if worth_it else _LONGEST_SWEEP_PERIOD):
                return
            self._swept = now
        self._sweep = self._sweep or self._new_sweep()
        self._save(islice(self._sweep.assets, max(most, _FEW)))

    def checkpoint(self, *, shared_changed: bool = False) -> None:
        """Save everything that has changed, which empties the journal."""
        self._shared_changed |= shared_changed
        self._sweep = self._new_sweep()
        self._save(self._sweep.assets)

    def history(self, asset: str) -> History | None:
        life = self.fleet.read_twin(asset, lambda twin: twin.lifecycle.part.life)
        if life is None:
            return None
        texts: dict[str, list[str]] = {kind: self._store.history(asset, kind) for kind in KEPT}
        texts["trend"] = self._store.trend(asset)
        return without_undone_lives(
            {kind: [*map(from_json, each)] for kind, each in texts.items()}, life
        )

    def _restore_twins(self) -> None:
        for saved in self._store.twins():
            self._last_seq = max(self._last_seq, saved.applied)
            try:
                twin = self.fleet.new_twin(saved.asset)
            except RefusalError as error:
                log.warning("an asset stays in the store, unused", reason=str(error))
                continue
            twin.restore(from_json(saved.snapshot))
            self.fleet.add(twin, from_json(saved.last_state or "null"))
            self.fleet.applied[saved.asset] = saved.applied
            if twin.lifecycle.restored_under_other_settings:
                self.fleet.changed.add(saved.asset)

    def _recover(self) -> None:
        """A message that kills the process outright is set aside once it has done so repeatedly.

        To know which, a recovery after one that did not finish notes each entry before trying it.
        """
        last = self._shared.get("recovery", {})
        for number, entry in enumerate(self._store.journal()):
            self._last_seq = max(self._last_seq, entry.seq)
            strikes = last.get("strikes", 0) if entry.seq == last.get("seq") else 0
            if strikes >= _STRIKES:
                self.fleet.refuse(
                    None, entry, RefusalError("the daemon died at it again and again")
                )
                self._store.delete_entry(entry.seq)
                continue
            if number == 0 or (last and entry.seq >= last["seq"]):
                attempt = {"seq": max(entry.seq, last.get("seq", 0)), "strikes": strikes + 1}
                self._store.save_shared(
                    "recovery", to_json(last if entry.seq < attempt["seq"] else attempt)
                )
            self.fleet.apply(entry)
            if len(self.fleet.outputs) >= _PENDING_OUTPUTS:
                self._save_outputs()
        self.checkpoint()

    def _new_sweep(self) -> _Sweep:
        while self._pending:
            self.fleet.apply(self._pending.popleft())
        shared: dict[str, Any] = {"recovery": {}}
        if self._shared_changed:
            shared |= self.factory.snapshots()
        if rules := self.planner.snapshot():
            shared["groups"] = rules
        if self._feeds.sparkplug.births:
            shared["births"] = self._feeds.sparkplug.births
        self._unsaved_work = 0.0
        texts = [(name, to_json(data)) for name, data in shared.items()]
        return _Sweep(self._last_seq, set(self.fleet.changed), texts)

    def _save_outputs(self) -> None:
        if self.fleet.outputs:
            self._save(())

    def _save(self, wanted: Iterable[str]) -> None:
        """These twins and all outputs, with the twins that gave them."""
        fleet, sweep = self.fleet, self._sweep
        assets = {*wanted, *(output.asset for output in fleet.outputs)} & fleet.changed
        ending = sweep if sweep and sweep.assets <= assets else None
        encoded = [
            (each, text) for each in fleet.outputs if (text := _encoded(each.asset, each.body))
        ]
        states = {each.asset: text for each, text in encoded if each.channel == "state"}
        twins = [
            SavedTwin(asset, fleet.applied.get(asset, 0), text, states.get(asset))
            for asset in assets
            if (text := _encoded(asset, fleet.snapshot(asset)))
        ]
        overflow = self._store.checkpoint(
            twins,
            _records(encoded, SENT),
            _records(encoded, KEPT),
            [
                TrendPoint(each.asset, each.body["life"], each.body["number"], text)
                for each, text in encoded
                if each.channel == "trend"
            ],
            ending.through if ending else 0,
            ending.shared if ending else (),
        )
        self._metrics.warn("discarded_outputs", overflow.outbox)
        self._metrics.warn("discarded_history", overflow.history)
        fleet.outputs = []
        fleet.changed -= assets
        if ending:
            self._sweep, self._shared_changed = None, False
        elif sweep:
            sweep.assets.difference_update(assets)


@contextmanager
def _no_garbage() -> Iterator[None]:
    """While many objects are made that will all be kept, the collector would only waste time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _encoded(asset: str, data: object) -> str | None:
    """A model that has gone to NaN must not keep the other assets from being saved."""
    try:
        return to_json(data)
    except (ValueError, TypeError):
        log.exception("could not save what a twin gave", asset=asset)
        return None


def _records(encoded: Iterable[tuple[Output, str]], channels: Iterable[str]) -> list[Record]:
    return [
        Record(each.asset, each.channel, text) for each, text in encoded if each.channel in channels
    ]
