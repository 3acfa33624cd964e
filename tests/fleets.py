"""Simulated histories, and the public turbofans, as the learners take them."""

from connectors.files.options import FileOptions
from simulators.records import life_of
from simulators.tool import tools
from twin.learning.histories import History, read_histories
from twin.models.base import Block

HEADERLESS = FileOptions(asset_column="1", columns={"cycle": "2"})


def history_of(name, machine):
    return History(name, life_of(machine))


def worn_tools(count, seed):
    return [history_of(*each) for each in tools(count, seed).items()]


def turbofans(public_data, name):
    return read_histories([public_data / "cmapss" / f"{name}.txt.gz"], HEADERLESS)


def block_of(history, rows=slice(None), unit="cycle"):
    return Block(history.ages(unit)[rows], history.samples[rows].signals)


def profile_with(model, **more):
    policy = {"kind": "age-replacement", "preventive_cost": 1, "failure_cost": 10}
    timing = {"time_unit": "cycle", "step": 2}
    return {"assets": ["*"], **timing, "models": {"wear": model}, "policy": policy, **more}
