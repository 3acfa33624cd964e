"""What following a policy would have brought, part by part."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from twin.common.arrays import Floats
from twin.policies.base import Policy
from twin.studies.tracks import Track


class Outcomes(NamedTuple):
    service: Floats
    failures: Floats
    cost: Floats

    @classmethod
    def of_replacing(cls, tracks: Sequence[Track], policy: Policy, ages: ArrayLike) -> Self:
        """At that policy's costs, but at these ages."""
        lives = np.array([each.life for each in tracks])
        failed = np.greater_equal(ages, lives)
        cost = np.where(failed, policy.unplanned_cost, policy.preventive_cost)
        return cls(np.minimum(ages, lives), failed.astype(np.float64), cost)

    @classmethod
    def of_twin(cls, tracks: Sequence[Track], policy: Policy) -> Self:
        return cls.of_replacing(tracks, policy, [each.replaced_at for each in tracks])

    @classmethod
    def perfect(cls, tracks: Sequence[Track], policy: Policy) -> Self:
        """A planned replacement at the very end of each life."""
        lives = np.array([each.life for each in tracks])
        return cls(lives, np.zeros_like(lives), np.full_like(lives, policy.preventive_cost))

    @property
    def cost_rate(self) -> float:
        """All the cost over all the service, which a mean of each part's ratio is not."""
        return float(self.cost.sum() / max(self.service.sum(), 1e-300))
