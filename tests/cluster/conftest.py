from importlib.util import find_spec

import pytest

from tests.support import unavailable


@pytest.fixture(autouse=True)
def _extra():
    if not (find_spec("psycopg") and find_spec("ray")):
        unavailable("the extra `cluster` is not installed")
