"""The surrogate that a profile's assets share, and how it is updated.

An update has three steps. `prepare_update` and `apply_update` are quick, and run in the thread that
applies samples. `compute_update`, between them, is slow and touches no twin, so it can run in any
thread.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connectors.files.options import FileError
from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.common.timebase import Timebase
from twin.models.base import Alert, Snapshot
from twin.models.mission.envelope import close_to, surroundings
from twin.models.mission.fit import Fit
from twin.models.mission.model import Mission
from twin.models.mission.parameters import MissionParameters
from twin.surrogates.active_learning import first_design, refine_surrogate, worth_running
from twin.surrogates.base import CONFIDENT, Surrogate
from twin.surrogates.runs import NoRunLog, RunLog
from twin.surrogates.simulator import BudgetError, Simulator

_CAUSES = {
    "first": "there was none",
    "domain": "missions left its domain",
    "timer": "its timer ran out",
    "deviation": "a measurement departed from it",
}
_ASSETS_PER_UPDATE = 20  # any further assets wait for the next update
_SUGGESTED_POINTS = 5  # in one alert


@dataclass(frozen=True)
class UpdateRequest:
    """The inputs of an update, copied from the twins so that another thread can use them.

    `recent`, `flagged` and `deviating` each hold one array of operating points for each asset.
    """

    reasons: Mapping[str, list[str]]
    """The reasons why each asset wants an update, by asset id."""
    fit: Fit | None
    recent: list[Floats]
    flagged: list[Floats]
    deviating: list[Floats]


@dataclass(frozen=True)
class UpdateResult:
    """The new fit that an update produced, or the reason why it could not finish."""

    request: UpdateRequest
    fit: Fit | None
    fault: str | None = None
    """Why the update was given up. The old surrogate then stays in use."""
    no_runs_reason: str | None = None
    """Why the simulator could not be run at the `suggested_points`."""
    suggested_points: list[list[float]] = field(default_factory=list)


class SharedSurrogate:
    """The current fit and the simulator for one mission model, shared by a profile's assets."""

    def __init__(
        self,
        settings: MissionParameters,
        timebase: Timebase,
        log: RunLog | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self._settings, self._timebase = settings, timebase
        self._tolerance = math.log1p(settings.tolerance)
        self._simulator = settings.simulator and Simulator(
            settings.simulator, settings.inputs, settings.material, log or NoRunLog()
        )
        self._last_alert: dict[str, tuple[str, int]] = {}
        self.wanted = True  # the files or the settings may have changed since the snapshot
        self.fit: Fit | None
        if snapshot and snapshot["inputs"] == settings.inputs:
            self.fit = snapshot["fit"] and Fit.restored(snapshot["fit"])
        else:
            self.fit = self._fit_all(None)

    def build(self) -> Mission:
        """Create the mission model of one asset, which uses this surrogate."""
        return Mission(self._settings, self._timebase, self)

    def snapshot(self) -> Snapshot:
        """Return the current fit and the names of its inputs as plain data."""
        return {"inputs": self._settings.inputs, "fit": self.fit and self.fit.snapshot()}

    def close(self) -> None:
        """Stop any running simulation, which also ends the update that waits for it."""
        if self._simulator:
            self._simulator.solver.close()

    def prepare_update(self, members: Mapping[str, Mission]) -> UpdateRequest:
        """Collect the operating points of the assets that want an update."""
        reasons = {asset: wants for asset, each in members.items() if (wants := each.reasons)}
        asking = [members[asset] for asset in list(reasons)[:_ASSETS_PER_UPDATE]]
        return UpdateRequest(
            reasons,
            self.fit,
            [each.recent for each in asking],
            [each.flagged for each in asking],
            [each.deviating for each in asking],
        )

    def compute_update(self, request: UpdateRequest) -> UpdateResult:
        """Run the simulator where the surrogate is least certain, and fit the surrogate again."""
        fit, no_runs_reason, suggested_points = request.fit, None, []
        candidates = self._candidates(request)

        def extend(points: Floats) -> Surrogate:
            nonlocal fit
            try:
                for point in points:
                    if not self._simulator:
                        raise BudgetError("there is no simulator")
                    self._simulator.run(point)
            finally:
                fit = self._fit_all(fit)
            assert fit is not None
            return fit.life

        try:
            fit = self._fit_all(fit)
            if len(candidates):
                surrogate = extend(self._first_points(request, fit, candidates))
                for _ in refine_surrogate(surrogate, candidates, self._tolerance, extend):
                    pass
        except BudgetError as error:
            no_runs_reason, suggested_points = (
                str(error),
                self._suggest_points(request, fit, candidates),
            )
        except (UserError, FileError) as error:
            return UpdateResult(request, request.fit, fault=str(error))
        finally:
            if self._simulator:
                self._simulator.solver.stop()
        if fit and request.fit and fit.error > max(10 * self._tolerance, 5 * request.fit.error):
            return UpdateResult(
                request, request.fit, fault="the new results contradict the earlier ones"
            )
        return UpdateResult(
            request, fit, no_runs_reason=no_runs_reason, suggested_points=suggested_points
        )

    def apply_update(
        self, result: UpdateResult, members: Mapping[str, Mission]
    ) -> dict[str, list[Alert]]:
        """Put the new fit in use, and compute the damage of flagged missions again.

        Return the alerts for each asset whose state should be published.
        """
        alerts_by_asset: dict[str, list[Alert]] = {}
        swapped, self.fit = result.fit is not self.fit, result.fit
        for asset, member in members.items():
            reasons, had_flagged = result.request.reasons.get(asset, []), member.flagged_count
            settled = 0 if result.fault else member.reprice()
            if swapped and self.fit and (reasons or had_flagged):
                alerts_by_asset[asset] = [
                    _updated_alert(self.fit, reasons, settled, member.flagged_count)
                ]
            if reasons and (problem := self._problem_alert(result, asset, member.flagged_count)):
                alerts_by_asset.setdefault(asset, []).append(problem)
        if not (result.fault or result.no_runs_reason):
            self._last_alert.clear()
        self.wanted = bool(result.fault) or any(each.reasons for each in members.values())
        return alerts_by_asset

    def _fit_all(self, previous: Fit | None) -> Fit | None:
        runs, trained = self._settings.load_results()
        runs += self._simulator.runs if self._simulator else []
        return Fit.of(runs, self._settings.surrogate, self._settings.measured, trained, previous)

    def _candidates(self, request: UpdateRequest) -> Floats:
        """Return the missions' points and their surroundings, except where the simulator failed."""
        none = np.empty((0, len(self._settings.inputs)))
        flown = np.vstack([none, *request.recent, *request.flagged])
        around = np.vstack(
            [none, *(surroundings(recent) for recent in request.recent if len(recent))]
        )
        around = np.clip(around, *self._settings.limits())
        if self._simulator and self._simulator.failed and len(flown):
            failed = self._simulator.failed
            around = around[~close_to(np.array([*failed]), around, than=flown[::8])]
            flown = flown[[tuple(point) not in failed for point in flown.tolist()]]
        return np.vstack([flown, around])

    def _first_points(self, request: UpdateRequest, fit: Fit | None, candidates: Floats) -> Floats:
        """Return the points that are simulated however certain the surrogate is."""
        if not self._simulator and fit:
            return candidates[:0]
        failures = len(self._simulator.failed) if self._simulator else 0
        known = len(fit.life.values) if fit else len(self._simulator.runs) if self._simulator else 0
        points = [first_design(candidates, known, seed=known + failures), *request.deviating]
        if fit and any("timer" in reasons for reasons in request.reasons.values()):
            u = fit.life.confidence(candidates, self._tolerance)
            points.append(worth_running(fit.life, candidates, u, count=1))
        return np.clip(np.vstack(points), *self._settings.limits())

    def _suggest_points(
        self, request: UpdateRequest, fit: Fit | None, candidates: Floats
    ) -> list[list[float]]:
        points = first_design(candidates, 0, seed=0)
        if fit:
            u = fit.life.confidence(candidates, self._tolerance)
            unsure = u < CONFIDENT
            points = worth_running(fit.life, candidates[unsure], u[unsure], _SUGGESTED_POINTS)
        suggested_points: list[list[float]] = np.vstack([points, *request.deviating]).tolist()
        return suggested_points

    def _problem_alert(self, result: UpdateResult, asset: str, flagged: int) -> Alert | None:
        """Return an alert if the update failed or needs more runs.

        It is given once for each outage, and again when ten times as many missions are flagged.
        """
        kind = "simulator-failed" if result.fault else "runs-wanted"
        last_kind, flagged_then = self._last_alert.get(asset, ("", 0))
        if not (result.fault or result.suggested_points) or (
            last_kind == kind and flagged < 10 * flagged_then
        ):
            return None
        self._last_alert[asset] = kind, max(flagged, 1)
        if result.fault:
            kept = "The old surrogate stays in service" if self.fit else "There is no surrogate yet"
            return Alert(kind, math.nan, f"The update failed: {result.fault}. {kept}.")
        points: list[dict[str, Any]] = [
            dict(zip(self._settings.inputs, point, strict=True))
            for point in result.suggested_points
        ]
        listed = "; ".join(", ".join(f"{k} = {v:.6g}" for k, v in each.items()) for each in points)
        message = (
            f"The surrogate needs more results, but {result.no_runs_reason}. "
            f"Worth running: {listed}."
        )
        return Alert(kind, math.nan, message, {"points": points})


def _updated_alert(fit: Fit, reasons: list[str], settled: int, flagged: int) -> Alert:
    because = f" because {' and '.join(_CAUSES[each] for each in reasons)}" if reasons else ""
    message = (
        f"The surrogate was updated{because}. It now rests on {len(fit.life.values)} runs, "
        f"and {settled} flagged {'mission was' if settled == 1 else 'missions were'} priced again."
    )
    closes = ("simulator-failed", *(() if flagged else ("outside-domain", "runs-wanted")))
    return Alert("surrogate-updated", math.nan, message, {"triggers": reasons}, closes)
