"""Correcting a forecast's probabilities by how such forecasts fared on parts that were held out."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, model_validator

from twin.common.arrays import Floats
from twin.common.settings import Number

GUMBEL_MEDIAN = math.log(math.log(2))
"""The logarithm of the cumulative hazard at any median."""

_ENDS = np.array([0.05, 0.95])
_REACHES = 0.5, 10.0  # a few lucky parts must not make it much surer than the networks are
_FAR = 1000.0


class Calibration(BaseModel, frozen=True):
    """A rising, piecewise linear map from the logarithm of a cumulative hazard to a truer one.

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
        """From the log hazard that each forecast gave to the time that its part went on to last.

        Were the forecasts right, those hazards would be exponential (Cox and Snell). Kaplan and
        Meier's estimate tells how they are spread, where some parts did not fail.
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
        return np.interp(stated, self.stated, self.true)

    def undo(self, true: Floats) -> Floats:
        return np.interp(true, self.true, self.stated)
