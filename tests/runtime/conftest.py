import pytest

from tests.runtime.process import Process
from tests.support import SHAFT
from twin.config import Config


@pytest.fixture
def process(tmp_path):
    process = Process(tmp_path)
    yield process
    process.store.close()


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def new_process(request, tmp_path_factory):
    """Makes processes, each on an empty store of the one kind."""
    made = []

    def make(**options):
        if request.param == "postgres":
            options["open_store"] = _empty_shard(request.getfixturevalue("postgres"))
        made.append(Process(tmp_path_factory.mktemp("process"), **options))
        return made[-1]

    yield make
    for each in made:
        each.store.close()


def _empty_shard(postgres):
    from twin.runtime.cluster.database import Database

    tables = {"mqtt": {"url": "mqtt://127.0.0.1"}, "store": {"path": postgres.folder / "none.db"}}
    database = Database(Config(profiles={"shaft": SHAFT}, cluster=postgres.table(), **tables))
    database.close()
    return lambda: database.store(generation=0, shard=0)
