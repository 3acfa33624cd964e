"""The examples in docstrings that train a network are skipped where torch is not installed."""

from importlib.util import find_spec

from tests.support import unavailable

NEED_TORCH = "twin.studies.training.train_wtte", "twin.studies.training.train_bilstm"


def pytest_runtest_setup(item):  # noqa: ANN001, ANN201
    if item.name in NEED_TORCH and not find_spec("torch"):
        unavailable("torch is not installed; the extra `learn` brings it")
