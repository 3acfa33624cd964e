"""The fitted surrogates that a mission model uses."""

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
    """One generation of fitted surrogates. It never changes: an update makes a new one."""

    life: Surrogate
    """The surrogate of the natural logarithm of the life, which is in missions."""
    response: Surrogate | None
    """The surrogate of the simulator result that a sensor also measures, if there is one."""
    digest: str
    """A hash of all the inputs from which the surrogates were fitted."""

    @classmethod
    def of(
        cls,
        runs: Sequence[Run],
        kind: str | None,
        measured: str | None,
        trained: TrainedSurrogate | None,
        previous: "Fit | None" = None,
    ) -> "Fit | None":
        """Fit surrogates to the latest runs, or return None if there are too few.

        If `previous` was fitted from the same inputs, it is returned instead.
        """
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
        """The median leave-one-out error of the logarithm of the life."""
        return float(np.median(np.abs(self.life.leave_one_out() - self.life.values)))

    def damage(self, points: Floats) -> Floats:
        """Return the damage of one mission at each point.

        To limit wild extrapolation, the predicted life is kept within a factor of ten of the known
        lives.
        """
        known = self.life.values
        logs = np.clip(
            self.life.predict(points), known.min() - _EXTRAPOLATION, known.max() + _EXTRAPOLATION
        )
        damage: Floats = np.exp(-np.maximum(logs, 0))
        return damage

    def snapshot(self) -> Snapshot:
        """Return the surrogates as plain data."""
        response = self.response and to_data(self.response)
        return {"life": to_data(self.life), "response": response, "digest": self.digest}

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Fit":
        """Rebuild a fit from its snapshot."""
        response = snapshot["response"] and from_data(snapshot["response"])
        return cls(from_data(snapshot["life"]), response, snapshot["digest"])
