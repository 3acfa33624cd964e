import json
import shutil

import numpy as np
import pytest
from pydantic import ValidationError

from simulators.fan import blowers
from tests.fleets import block_of, history_of, profile_with, worn_tools
from tests.support import SAVED, SHAFT
from twin.common.errors import UserError
from twin.config import Profile
from twin.learning.wtte import TrainedWtte


@pytest.mark.parametrize(("kind", "median"), [("wtte", 44.3045), ("ewma", 94.9837)])
def test_a_released_model_opens_and_forecasts_as_it_did(kind, median):
    profile = Profile(**profile_with({"kind": kind, "path": SAVED / kind}))
    model, (tool,) = profile.models["wear"].build(profile.timebase), worn_tools(1, seed=7)
    model.update(block_of(tool, slice(-40)))
    assert model.remaining_life(len(tool.samples) - 40).quantile(0.5) == pytest.approx(median, 1e-4)


def test_a_released_sensor_opens_and_counts_the_simulators_own_damage():
    settings = SHAFT["models"]["fatigue"] | {"signal": None, "sensor": SAVED / "bilstm"}
    settings["mean_stress"] = {"kind": "goodman", "ultimate": 600}
    profile = Profile(**profile_with(settings, time_unit="h", step=1))
    model, (blower,) = profile.models["wear"].build(profile.timebase), blowers(1, seed=7).values()
    assert model.update(block_of(history_of("", blower), unit="h")) == []
    assert model.indicators(blower.part.age)["damage"] == pytest.approx(
        blower.part.damage, rel=0.05
    )


def edited(folder, **changes):
    card = folder / "model.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | changes))


def weights(folder):
    return next(folder.glob("*.safetensors"))


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (shutil.rmtree, "No such file.*twin train"),
        (lambda folder: weights(folder).unlink(), "safetensors: No such file"),
        (lambda folder: weights(folder).write_bytes(b"\x80\x04K\x01."), "safetensors is damaged"),
        (lambda folder: (folder / "model.json").write_text("[]"), "not a model"),
        (lambda folder: edited(folder, version=2), "format 2; upgrade"),
        (lambda folder: edited(folder, kind="ewma"), "holds a ewma model, not wtte"),
        (lambda folder: edited(folder, signals=["force"]), "for 3 signals, not 1"),
        (lambda folder: edited(folder, horizon=-1), "damaged"),
    ],
    ids=range(8),
)
def test_a_folder_that_will_not_serve_is_refused_with_the_configuration(tmp_path, spoil, complaint):
    spoil(folder := shutil.copytree(SAVED / "wtte", tmp_path / "model"))
    with pytest.raises(ValidationError, match=complaint):
        Profile(**profile_with({"kind": "wtte", "path": folder}))


def test_saving_again_leaves_one_model_and_the_users_own_files(tmp_path):
    model = TrainedWtte.load(SAVED / "wtte")
    (tmp_path / "mine.safetensors").touch()
    model.save(tmp_path)
    TrainedWtte(model.card, {**model.weights, "lstm": -model.layers}).save(tmp_path)
    assert len(list(tmp_path.iterdir())) == 3
    assert np.array_equal(TrainedWtte.load(tmp_path).layers, -model.layers)
    with pytest.raises(UserError, match="cannot write a model"):
        model.save(tmp_path / "model.json" / "below")
