"""Distributions of life. Every health model gives one, and every policy takes one."""

from twin.life.base import Life
from twin.life.families import Lognormal, Weibull
from twin.life.fitting import fit_lognormal, fit_weibull
from twin.life.processes import GammaWear, Shocks
from twin.life.systems import k_out_of_n, series

__all__ = [
    "GammaWear",
    "Life",
    "Lognormal",
    "Shocks",
    "Weibull",
    "fit_lognormal",
    "fit_weibull",
    "k_out_of_n",
    "series",
]
