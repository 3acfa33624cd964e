"""Surrogate models, which are fast approximations of a slow simulator, and active learning."""

from twin.surrogates.base import Surrogate
from twin.surrogates.design import latin_hypercube
from twin.surrogates.failure import FailureEstimate, failure_probability
from twin.surrogates.kernels import EGCNN, KCNN
from twin.surrogates.kriging import Kriging

__all__ = [
    "EGCNN",
    "KCNN",
    "FailureEstimate",
    "Kriging",
    "Surrogate",
    "failure_probability",
    "latin_hypercube",
]
