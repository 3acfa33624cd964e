"""Each kind of model that commit 2024605 writes still opens, and predicts what it did then.

Every expected figure here was computed by that commit. Never train these models again.

`saved/bilstm`, `kriging`, `egcnn` and `kcnn` are byte for byte what that commit saves. `saved/wtte`
and `saved/ewma` are older and have no `schedule.pause`, so that commit trained `saved/2024605`:

    twin record tool tools.csv --parts 30
    twin train ewma tools.csv --asset-column asset --conditions feed --out ewma
    twin train wtte tools.csv --asset-column asset --conditions feed --out wtte
        --horizon 100 --members 2 --hidden 8 --smooth 3 --steps 200
"""

import json

import numpy as np
import pytest

from tests.fleets import block_of, profile_with, worn_tools
from tests.support import SAVED
from twin.config import Profile
from twin.learning.ewma import TrainedEwma
from twin.learning.sensor import TrainedSensor
from twin.learning.wtte import TrainedWtte
from twin.surrogates.saved import TrainedSurrogate

INPUTS = ["speed", "root_temperature", "tip_temperature"]


@pytest.mark.parametrize(
    ("folder", "cycles_left", "quantiles"),
    [
        ("2024605/wtte", 40, [30.27569, 47.53278, 59.92749]),
        ("2024605/wtte", 5, [4.66012, 9.68621, 13.8268]),
        ("2024605/ewma", 40, [15.33916, 91.71146, 193.3921]),
        ("2024605/ewma", 5, [8.09157, 66.68514, 163.08577]),
        ("wtte", 5, [5.66777, 10.45014, 17.5026]),
        ("ewma", 5, [7.90652, 74.58723, 197.67917]),
    ],
)
def test_a_fleet_model_gives_the_same_median_and_interval(folder, cycles_left, quantiles):
    path = SAVED / folder
    profile = Profile(**profile_with({"kind": path.name, "path": path}))
    model, (tool,) = profile.models["wear"].build(profile.timebase), worn_tools(1, seed=7)
    model.update(block_of(tool, slice(-cycles_left)))
    life = model.remaining_life(len(tool.samples) - cycles_left)
    assert life.quantile([0.05, 0.5, 0.95]) == pytest.approx(quantiles, rel=1e-4)


def test_each_member_of_the_virtual_sensor_gives_the_same_stress():
    sensor = TrainedSensor.load(SAVED / "bilstm")
    inputs = sensor.standardised(
        np.array([[1340, -4], [1350, 2], [1360, 6], [1370, 1], [1380, -5]])
    )
    stresses = sensor.predict(inputs, ends=np.array([4]))[:, 0]
    assert stresses == pytest.approx([364.38461, 364.17249, 364.63837], rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "life"), [("kriging", 2304.2655), ("egcnn", 2337.1229), ("kcnn", 2304.1882)]
)
def test_a_surrogate_gives_the_same_life(kind, life):
    surrogate = TrainedSurrogate.load(SAVED / kind, INPUTS).surrogate
    assert np.exp(surrogate.predict([[1180, 1160, 1500]])) == pytest.approx([life], rel=1e-6)


@pytest.mark.parametrize(
    ("folder", "load"),
    [
        ("2024605/wtte", TrainedWtte.load),
        ("2024605/ewma", TrainedEwma.load),
        ("bilstm", TrainedSensor.load),
        *(
            (kind, lambda path: TrainedSurrogate.load(path, INPUTS))
            for kind in ("kriging", "egcnn", "kcnn")
        ),
    ],
)
def test_saving_it_again_keeps_every_stored_key_and_value(tmp_path, folder, load):
    load(SAVED / folder).save(tmp_path)
    old, new = (json.loads((x / "model.json").read_text()) for x in (SAVED / folder, tmp_path))
    assert {key: new[key] for key in old} == old  # `weights` holds a hash of the weights.
