import json

import pandas as pd
import pytest

from tests.cli.conftest import twin  # noqa: F401 (runs the command in a folder with a plant.toml)


@pytest.fixture
def command_json(twin):  # noqa: F811
    """What a command prints with --json."""
    return lambda line, *more: json.loads(twin(f"{line} --json", *more).out)


@pytest.fixture
def recorded(twin):  # noqa: F811
    """Writes KIND.csv with simulated parts, and returns its table with every digit kept."""

    def record(kind, parts):
        twin(f"record {kind} {kind}.csv --parts {parts}")
        return pd.read_csv(f"{kind}.csv", engine="pyarrow")

    return record
