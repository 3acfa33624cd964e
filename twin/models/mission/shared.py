"""The surrogate that a profile's assets share, and how it is updated.

An update has three parts. `brief` and `adopt` are quick, and belong to the thread that applies
samples. `study`, between them, is slow and touches no twin, so it can run anywhere.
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
_ASSETS = 20  # whose operating points one update looks at; any others have the next
_ADVICE = 5  # points


@dataclass(frozen=True)
class UpdateRequest:
    reasons: Mapping[str, list[str]]
    """By asset."""
    fit: Fit | None
    recent: list[Floats]
    flagged: list[Floats]
    deviating: list[Floats]


@dataclass(frozen=True)
class UpdateResult:
    request: UpdateRequest
    fit: Fit | None
    fault: str | None = None
    """Why the update was given up. The old surrogate stays."""
    no_runs_reason: str | None = None
    """Why the simulator could not be run at the points of `advice`."""
    suggested_points: list[list[float]] = field(default_factory=list)


class SharedSurrogate:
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
        self._told: dict[str, tuple[str, int]] = {}
        self.wanted = True  # the files or the settings may have changed since the snapshot
        self.fit: Fit | None
        if snapshot and snapshot["inputs"] == settings.inputs:
            self.fit = snapshot["fit"] and Fit.restored(snapshot["fit"])
        else:
            self.fit = self._fit_all(None)

    def build(self) -> Mission:
        return Mission(self._settings, self._timebase, self)

    def snapshot(self) -> Snapshot:
        return {"inputs": self._settings.inputs, "fit": self.fit and self.fit.snapshot()}

    def close(self) -> None:
        """Ends a run that is under way, and so the study that waits for it."""
        if self._simulator:
            self._simulator.solver.close()

    def prepare_update(self, members: Mapping[str, Mission]) -> UpdateRequest:
        reasons = {asset: wants for asset, each in members.items() if (wants := each.reasons)}
        asking = [members[asset] for asset in list(reasons)[:_ASSETS]]
        return UpdateRequest(
            reasons,
            self.fit,
            [each.recent for each in asking],
            [each.flagged for each in asking],
            [each.deviating for each in asking],
        )

    def compute_update(self, request: UpdateRequest) -> UpdateResult:
        """Run the simulator where the surrogate is least sure, and fit again."""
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
            no_runs_reason, suggested_points = str(error), self._advice(request, fit, candidates)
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
        """Swap the surrogate in. Returns alerts for each asset whose state is worth publishing."""
        alerts_by_asset: dict[str, list[Alert]] = {}
        swapped, self.fit = result.fit is not self.fit, result.fit
        for asset, member in members.items():
            reasons, had_flagged = result.request.reasons.get(asset, []), member.flagged_count
            settled = 0 if result.fault else member.reprice()
            if swapped and self.fit and (reasons or had_flagged):
                alerts_by_asset[asset] = [
                    _updated(self.fit, reasons, settled, member.flagged_count)
                ]
            if reasons and (trouble := self._trouble(result, asset, member.flagged_count)):
                alerts_by_asset.setdefault(asset, []).append(trouble)
        if not (result.fault or result.no_runs_reason):
            self._told.clear()
        self.wanted = bool(result.fault) or any(each.reasons for each in members.values())
        return alerts_by_asset

    def _fit_all(self, previous: Fit | None) -> Fit | None:
        runs, trained = self._settings.load_results()
        runs += self._simulator.runs if self._simulator else []
        return Fit.of(runs, self._settings.surrogate, self._settings.measured, trained, previous)

    def _candidates(self, request: UpdateRequest) -> Floats:
        """The missions and their surroundings, but not where the simulator has failed."""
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
        """What is run whatever the surrogate thinks of itself."""
        if not self._simulator and fit:
            return candidates[:0]
        failures = len(self._simulator.failed) if self._simulator else 0
        known = len(fit.life.values) if fit else len(self._simulator.runs) if self._simulator else 0
        points = [first_design(candidates, known, seed=known + failures), *request.deviating]
        if fit and any("timer" in reasons for reasons in request.reasons.values()):
            u = fit.life.confidence(candidates, self._tolerance)
            points.append(worth_running(fit.life, candidates, u, count=1))
        return np.clip(np.vstack(points), *self._settings.limits())

    def _advice(
        self, request: UpdateRequest, fit: Fit | None, candidates: Floats
    ) -> list[list[float]]:
        points = first_design(candidates, 0, seed=0)
        if fit:
            u = fit.life.confidence(candidates, self._tolerance)
            unsure = u < CONFIDENT
            points = worth_running(fit.life, candidates[unsure], u[unsure], _ADVICE)
        suggested_points: list[list[float]] = np.vstack([points, *request.deviating]).tolist()
        return suggested_points

    def _trouble(self, result: UpdateResult, asset: str, flagged: int) -> Alert | None:
        """Said once for an outage, and again when ten times as many missions are waiting."""
        kind = "simulator-failed" if result.fault else "runs-wanted"
        told, told_at = self._told.get(asset, ("", 0))
        if not (result.fault or result.suggested_points) or (
            told == kind and flagged < 10 * told_at
        ):
            return None
        self._told[asset] = kind, max(flagged, 1)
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


def _updated(fit: Fit, reasons: list[str], settled: int, flagged: int) -> Alert:
    because = f" because {' and '.join(_CAUSES[each] for each in reasons)}" if reasons else ""
    message = (
        f"The surrogate was updated{because}. It now rests on {len(fit.life.values)} runs, "
        f"and {settled} flagged {'mission was' if settled == 1 else 'missions were'} priced again."
    )
    closes = ("simulator-failed", *(() if flagged else ("outside-domain", "runs-wanted")))
    return Alert("surrogate-updated", math.nan, message, {"triggers": reasons}, closes)
