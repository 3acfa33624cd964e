"""Correcting a forecast's probabilities, using the results on parts held out of training."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, model_validator

from twin.common.arrays import Floats
from twin.common.settings import Number

GUMBEL_MEDIAN = math.log(math.log(2))
"""The logarithm of the cumulative hazard at the median, which is the same for every life."""

_ENDS = np.array([0.05, 0.95])
# Each side of the interval is scaled by a factor within these limits. The lower limit keeps a few
# lucky parts from making the forecast much narrower than the networks say.
_REACHES = 0.5, 10.0
_FAR = 1000.0


class Calibration(BaseModel, frozen=True):
    """A rising, piecewise linear map from a forecast's ln(cumulative hazard) to a corrected one.

    It stretches or shrinks each side of the 90% interval, and leaves the median where it is.
    """

    stated: list[Number] = [-_FAR, _FAR]
    true: list[Number] = [-_FAR, _FAR]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.diff([self.stated, self.true]).min() <= 0:
            raise ValueError("a calibration should rise")
        return self

    @classmethod
    def fit(cls, stated: Floats, failed: NDArray[np.bool_]) -> Self:
        """Fit the map to forecasts whose outcomes are known.

        `stated` is each forecast's ln(cumulative hazard) at the time that its part actually lasted.
        If the forecasts were right, those hazards would be exponentially distributed (they are
        Cox-Snell residuals). Their real distribution comes from the Kaplan-Meier estimate, which
        allows for the parts that did not fail.
        """
        order = np.argsort(stated, kind="stable")
        survival = np.cumprod(1 - failed[order] / np.arange(len(order), 0, -1))
        found = np.append(stated[order], np.nan)[np.searchsorted(1 - survival, _ENDS)]
        wanted = np.log(-np.log1p(-_ENDS)) - GUMBEL_MEDIAN
        reaches = np.where(np.isnan(found), 1.0, (found - GUMBEL_MEDIAN) / wanted).clip(*_REACHES)
        # The early tail decides when to replace and has few parts in it, so it is never thinned.
        early, late = reaches * wanted
        stated = np.array(
            [early - _FAR * max(reaches[0], 1), early, 0, late, late + _FAR * reaches[1]]
        )
        true = np.array([wanted[0] - _FAR, wanted[0], 0, wanted[1], wanted[1] + _FAR])
        return cls(stated=(GUMBEL_MEDIAN + stated).tolist(), true=(GUMBEL_MEDIAN + true).tolist())

    def apply(self, stated: Floats) -> Floats:
        """Return the corrected ln(cumulative hazard) for a stated one."""
        return np.interp(stated, self.stated, self.true)

    def undo(self, true: Floats) -> Floats:
        """Return the stated ln(cumulative hazard) for a corrected one."""
        return np.interp(true, self.true, self.stated)
