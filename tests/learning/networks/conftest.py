import pytest


@pytest.fixture(autouse=True)
def _needs_torch(torch):
    pass
