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
from twin.studies.outcomes import Outcomes
from twin.studies.tracks import Track


@dataclass(frozen=True)
class Evaluation:
    tracks: Sequence[Track]
    policy: Policy
    cap: float = math.inf
    last_only: bool = False
    """The histories stop short of their failures, and only each one's last forecast counts."""
    alpha: float = 0.2

    @cached_property
    def judged(self) -> tuple[Floats, Floats]:
        """The quantiles of each forecast that counts, and the truths."""
        rows = slice(-1 if self.last_only else 0, None)
        truths = np.concatenate([each.truths[rows] for each in self.tracks])
        if not len(truths):
            raise UserError(
                "there is no forecast to judge: each history ends before its models have enough "
                "data, or they foresee no end. A shorter step in the profile gives them sooner"
            )
        return np.concatenate([each.quantiles[rows] for each in self.tracks]), truths

    def accuracy_at(self, share: float) -> float | None:
        """Alpha-lambda: at that share of each life, how many medians are within alpha of the truth.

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
        quantiles, truths = self.judged
        unready = sum(
            not len(each.ages) if self.last_only else each.without_forecast for each in self.tracks
        )
        twin = Outcomes.of_twin(self.tracks, self.policy)
        excess = twin.cost_rate / Outcomes.perfect(self.tracks, self.policy).cost_rate - 1
        return {
            "histories": len(self.tracks),
            "forecasts": len(truths),
            "without_forecast": unready,
            "outside_training": sum(each.outside_training for each in self.tracks),
            **forecast_metrics(quantiles, truths, self.cap),
            "alpha_lambda": self.accuracy_at(0.5),
            "cost_excess": None if self.last_only else excess,
            "failures": None if self.last_only else int(twin.failures.sum()),
        }
