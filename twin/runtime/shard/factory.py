"""Creating twins, and updating the surrogates that the twins of a profile share."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from types import MappingProxyType

import structlog

from connectors.solver import SolverClosedError
from twin.asset.outputs import Output
from twin.asset.twin import AssetTwin
from twin.config import Config
from twin.models.base import Snapshot
from twin.models.mission.model import Mission
from twin.models.mission.settings import MissionSettings
from twin.models.mission.shared import SharedSurrogate, UpdateRequest, UpdateResult
from twin.surrogates.runs import RunLog

log = structlog.get_logger()

# The seconds to wait before an update that made no progress is tried again. The wait after a
# failure is long, because each such try uses up a simulator call.
_FIRST_PAUSE, _PAUSE_WITHOUT_RUNS, _PAUSE_AFTER_FAILURE = 1.0, 30.0, 6 * 3600.0


@dataclass
class _SurrogateSlot:
    """One shared surrogate, with its running update and the time of its next try."""

    profile: str
    model: str
    surrogate: SharedSurrogate
    running: Future[UpdateResult] | None = None
    pause: float = 0.0
    not_before: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.profile}/{self.model}"


class TwinFactory:
    """Creates asset twins, and owns the surrogates that they share.

    Only the thread that applies samples may call it. Each surrogate update runs in a thread of its
    own.
    """

    def __init__(
        self,
        config: Config,
        runs: RunLog | None = None,
        saved: Mapping[str, Snapshot] = MappingProxyType({}),
        has_profile: Callable[[str], bool] = lambda profile: True,
    ) -> None:
        self._config = config
        self._slots = [
            _SurrogateSlot(
                name,
                model,
                SharedSurrogate(each, profile.timebase, runs, saved.get(f"{name}/{model}")),
            )
            for name, profile in config.profiles.items()
            for model, each in profile.models.items()
            if isinstance(each, MissionSettings) and has_profile(name)
        ]
        self._threads = ThreadPoolExecutor(len(self._slots) or 1, "study")

    def close(self) -> None:
        """Stop any running simulator, and wait for the update threads to end."""
        for slot in self._slots:
            slot.surrogate.close()
        self._threads.shutdown()

    def new_twin(self, asset: str) -> AssetTwin:
        """Create a twin with no history, or raise a RefusalError if no profile lists the asset."""
        name = self._config.profile_of(asset)
        shared = {each.model: each.surrogate.build for each in self._slots if each.profile == name}
        return AssetTwin(asset, name, self._config.profiles[name], shared)

    def snapshots(self) -> dict[str, Snapshot]:
        """Return the snapshot of each surrogate, under the name "PROFILE/MODEL"."""
        return {slot.name: slot.surrogate.snapshot() for slot in self._slots}

    def has_surrogate(self, twin: AssetTwin) -> bool:
        """Return whether any of the twin's models uses a shared surrogate."""
        return any(slot.profile == twin.profile_name for slot in self._slots)

    def update_surrogates(
        self, twins: Mapping[str, AssetTwin], now: float, *, wait: bool = False
    ) -> Iterator["AppliedUpdate"]:
        """Start the updates that are wanted, and apply and yield those that have finished.

        `now` is in seconds. With `wait`, each update is waited for and applied in this call.
        """
        for slot in self._slots:
            if not slot.running and slot.surrogate.wanted and now >= slot.not_before:
                request = slot.surrogate.prepare_update(_members(slot, twins))
                slot.running = self._threads.submit(_compute, slot, request)
            if slot.running and (wait or slot.running.done()):
                result, slot.running = slot.running.result(), None
                yield _apply(slot, result, twins, now)


@dataclass(frozen=True)
class AppliedUpdate:
    """The effect of a finished surrogate update on the twins."""

    assets: list[str]
    """The assets whose twins may have changed."""
    outputs: list[Output]


def _members(slot: _SurrogateSlot, twins: Mapping[str, AssetTwin]) -> dict[str, Mission]:
    return {
        asset: model
        for asset, twin in twins.items()
        if twin.profile_name == slot.profile
        and isinstance(model := twin.lifecycle.models[slot.model], Mission)
    }


def _compute(slot: _SurrogateSlot, request: UpdateRequest) -> UpdateResult:
    try:
        return slot.surrogate.compute_update(request)
    except SolverClosedError:
        return UpdateResult(request, request.fit, fault="the daemon is stopping")
    except Exception as error:
        log.exception("could not update a surrogate", surrogate=slot.name)
        return UpdateResult(request, request.fit, fault=f"a fault in the daemon ({error!r:.200})")


def _apply(
    slot: _SurrogateSlot, result: UpdateResult, twins: Mapping[str, AssetTwin], now: float
) -> AppliedUpdate:
    members = _members(slot, twins)
    alerts_by_asset = slot.surrogate.apply_update(result, members)
    if result.fault:
        log.warning("an update failed", surrogate=slot.name, reason=result.fault)
    elif result.fit and result.fit is not result.request.fit:
        log.info("updated a surrogate", surrogate=slot.name, runs=len(result.fit.life.values))

    stuck = slot.surrogate.wanted and (result.fit is result.request.fit or result.no_runs_reason)
    longest = _PAUSE_AFTER_FAILURE if result.fault else _PAUSE_WITHOUT_RUNS
    slot.pause = min(max(4 * slot.pause, _FIRST_PAUSE), longest) if stuck else 0.0
    slot.not_before = now + slot.pause
    outputs = [
        out
        for asset, alerts in alerts_by_asset.items()
        for out in twins[asset].revise(slot.model, alerts)
    ]
    return AppliedUpdate(list(members), outputs)
