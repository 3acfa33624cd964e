"""The metrics of a fleet's forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.learning.metrics import P50, forecast_metrics
from twin.policies.base import Policy
from twin.studies.runs.outcomes import Outcomes
from twin.studies.runs.tracks import PartTrack


@dataclass(frozen=True)
class ForecastScores:
    """Scores the forecasts in some tracks against the true remaining lives."""

    tracks: Sequence[PartTrack]
    policy: Policy
    cap: float = math.inf
    """Forecasts and truths count as at most this long."""
    last_only: bool = False
    """Whether the histories stop before their failures, so that only last forecasts count."""
    alpha: float = 0.2
    """The error that still counts as accurate, as a fraction of the truth."""

    @property
    def judged_rows(self) -> slice:
        """Which of each track's forecasts count."""
        return slice(-1 if self.last_only else 0, None)

    @cached_property
    def judged(self) -> tuple[Floats, Floats]:
        """The quantiles of each forecast that counts, and the truths."""
        rows = self.judged_rows
        truths = np.concatenate([each.truths[rows] for each in self.tracks])
        if not len(truths):
            raise UserError(
                "there is no forecast to judge: each history ends before its models have enough "
                "data, or they foresee no end. A shorter step in the profile gives them sooner"
            )
        return np.concatenate([each.quantiles[rows] for each in self.tracks]), truths

    def accuracy_at(self, share: float) -> float | None:
        """Alpha-lambda: the fraction of medians within alpha of the truth, at that share of life.

        A history that stops before then is left out. One with no forecast by then is a miss.
        """
        hits = []
        for track in self.tracks:
            ages, moment = track.ages, share * track.life
            if self.last_only and not (ages >= moment).any():
                continue
            row = int(ages.searchsorted(moment, side="right")) - 1
            pair = (track.quantiles[row, P50], track.truths[row]) if row >= 0 else (math.nan, 1.0)
            median, truth = np.minimum(pair, self.cap)
            hits.append(abs(median - truth) <= self.alpha * truth)
        return float(np.mean(hits)) if hits else None

    def metrics(self) -> dict[str, Any]:
        """The figures that docs/learning.md lists. One that has no meaning here is None."""
        quantiles, truths = self.judged
        unready = sum(
            not len(each.ages) if self.last_only else each.without_forecast for each in self.tracks
        )
        twin = Outcomes.of_twin(self.tracks, self.policy)
        excess = twin.cost_rate / Outcomes.perfect(self.tracks, self.policy).cost_rate - 1
        return {
            "parts": len(self.tracks),
            "forecasts": len(truths),
            "without_forecast": unready,
            "outside_training": sum(each.outside_training for each in self.tracks),
            **forecast_metrics(quantiles, truths, self.cap),
            "alpha_lambda": self.accuracy_at(0.5),
            "cost_excess": None if self.last_only else excess,
            "failures": None if self.last_only else int(twin.failures.sum()),
        }
