"""Making twins, and keeping up the surrogates that the twins of a profile share."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from types import MappingProxyType

import structlog

from connectors.solver import SolverClosedError
from twin.config import Config
from twin.models.base import Snapshot
from twin.models.mission.model import Mission
from twin.models.mission.settings import MissionSettings
from twin.models.mission.shared import Brief, Outcome, SharedSurrogate
from twin.runtime.asset.twin import AssetTwin
from twin.runtime.outputs import Output
from twin.surrogates.runs import RunLog

log = structlog.get_logger()

# Seconds before an update that got nowhere is tried again. Each try after a failure costs a call.
_FIRST_PAUSE, _PAUSE_WITHOUT_RUNS, _PAUSE_AFTER_FAILURE = 1.0, 30.0, 6 * 3600.0


@dataclass
class _Bench:
    profile: str
    model: str
    surrogate: SharedSurrogate
    study: Future[Outcome] | None = None
    pause: float = 0.0
    not_before: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.profile}/{self.model}"


class Workshop:
    """Only the thread that applies samples calls it. Each study has a thread of its own."""

    def __init__(
        self,
        config: Config,
        runs: RunLog | None = None,
        saved: Mapping[str, Snapshot] = MappingProxyType({}),
        serves: Callable[[str], bool] = lambda profile: True,
    ) -> None:
        self._config = config
        self._benches = [
            _Bench(
                name,
                model,
                SharedSurrogate(each, profile.timebase, runs, saved.get(f"{name}/{model}")),
            )
            for name, profile in config.profiles.items()
            for model, each in profile.models.items()
            if isinstance(each, MissionSettings) and serves(name)
        ]
        self._threads = ThreadPoolExecutor(len(self._benches) or 1, "study")

    def close(self) -> None:
        for bench in self._benches:
            bench.surrogate.close()
        self._threads.shutdown()

    def new_twin(self, asset: str) -> AssetTwin:
        name = self._config.profile_of(asset)
        shared = {
            each.model: each.surrogate.build() for each in self._benches if each.profile == name
        }
        return AssetTwin(asset, name, self._config.profiles[name], shared)

    def snapshots(self) -> dict[str, Snapshot]:
        return {bench.name: bench.surrogate.snapshot() for bench in self._benches}

    def serves(self, twin: AssetTwin) -> bool:
        """Whether the twin has a surrogate."""
        return any(bench.profile == twin.profile_name for bench in self._benches)

    def tend(
        self, twins: Mapping[str, AssetTwin], now: float, *, wait: bool = False
    ) -> Iterator["Update"]:
        """Start the updates that are wanted, and apply those that are ready."""
        for bench in self._benches:
            if not bench.study and bench.surrogate.wanted and now >= bench.not_before:
                brief = bench.surrogate.brief(_members(bench, twins))
                bench.study = self._threads.submit(_study, bench, brief)
            if bench.study and (wait or bench.study.done()):
                outcome, bench.study = bench.study.result(), None
                yield _apply(bench, outcome, twins, now)


@dataclass(frozen=True)
class Update:
    assets: list[str]
    """Whose twins it may have changed."""
    outputs: list[Output]


def _members(bench: _Bench, twins: Mapping[str, AssetTwin]) -> dict[str, Mission]:
    return {
        asset: model
        for asset, twin in twins.items()
        if twin.profile_name == bench.profile
        and isinstance(model := twin.service.models[bench.model], Mission)
    }


def _study(bench: _Bench, brief: Brief) -> Outcome:
    try:
        return bench.surrogate.study(brief)
    except SolverClosedError:
        return Outcome(brief, brief.fit, fault="the daemon is stopping")
    except Exception as error:
        log.exception("could not update a surrogate", surrogate=bench.name)
        return Outcome(brief, brief.fit, fault=f"a fault in the daemon ({error!r:.200})")


def _apply(bench: _Bench, outcome: Outcome, twins: Mapping[str, AssetTwin], now: float) -> Update:
    members = _members(bench, twins)
    news = bench.surrogate.adopt(outcome, members)
    if outcome.fault:
        log.warning("an update failed", surrogate=bench.name, reason=outcome.fault)
    elif outcome.fit and outcome.fit is not outcome.brief.fit:
        log.info("updated a surrogate", surrogate=bench.name, runs=len(outcome.fit.life.values))

    stuck = bench.surrogate.wanted and (outcome.fit is outcome.brief.fit or outcome.lack)
    longest = _PAUSE_AFTER_FAILURE if outcome.fault else _PAUSE_WITHOUT_RUNS
    bench.pause = min(max(4 * bench.pause, _FIRST_PAUSE), longest) if stuck else 0.0
    bench.not_before = now + bench.pause
    outputs = [
        out for asset, alerts in news.items() for out in twins[asset].revise(bench.model, alerts)
    ]
    return Update(list(members), outputs)
