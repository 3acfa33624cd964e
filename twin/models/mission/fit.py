"""The surrogates in service: one generation of them, which never changes."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.common.arrays import Floats
from twin.models.base import Snapshot
from twin.surrogates.base import MOST_POINTS, Surrogate
from twin.surrogates.runs import Run, training_set
from twin.surrogates.saved import KINDS, TrainedSurrogate, from_data, to_data

FEWEST_RUNS = 4
_EXTRAPOLATION = np.log(10)


@dataclass(frozen=True)
class Fit:
    life: Surrogate
    """Of the logarithm of the life."""
    response: Surrogate | None
    """Of the result that is measured too."""
    digest: str
    """Of all that it was made from."""

    @classmethod
    def of(
        cls,
        runs: Sequence[Run],
        kind: str | None,
        measured: str | None,
        trained: TrainedSurrogate | None,
        previous: "Fit | None" = None,
    ) -> "Fit | None":
        """None from too few runs. What was fitted to these very runs before is not fitted again."""
        runs = runs[-MOST_POINTS:]
        if len(runs) < FEWEST_RUNS:
            return None
        kind = kind or (trained.surrogate.kind if trained else "kriging")
        sources = [kind, measured, runs, trained and trained.surrogate.parameters()]
        digest = hashlib.blake2b(json.dumps(sources).encode(), digest_size=8).hexdigest()
        if previous and previous.digest == digest:
            return previous

        if (
            trained
            and trained.surrogate.kind == kind
            and len(trained.surrogate.values) == len(runs)
        ):
            life = trained.surrogate
        else:
            life = KINDS[kind].fit(*training_set(runs))
        known = [
            (run.point, x) for run in runs for name, x in run.results.items() if name == measured
        ]
        response = KINDS[kind].fit(*zip(*known, strict=True)) if len(known) >= FEWEST_RUNS else None
        return cls(life, response, digest)

    @property
    def error(self) -> float:
        """The typical error of the logarithm of a life, by leave-one-out."""
        return float(np.median(np.abs(self.life.leave_one_out() - self.life.values)))

    def damage(self, points: Floats) -> Floats:
        """Of one mission at each point. A wild extrapolation is held near the known lives."""
        known = self.life.values
        logs = np.clip(
            self.life.predict(points), known.min() - _EXTRAPOLATION, known.max() + _EXTRAPOLATION
        )
        damage: Floats = np.exp(-np.maximum(logs, 0))
        return damage

    def snapshot(self) -> Snapshot:
        response = self.response and to_data(self.response)
        return {"life": to_data(self.life), "response": response, "digest": self.digest}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Fit":
        response = snapshot["response"] and from_data(snapshot["response"])
        return cls(from_data(snapshot["life"]), response, snapshot["digest"])
