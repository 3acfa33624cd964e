"""These import the networks as they run, since torch may be absent."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from connectors.files.options import FileOptions
from twin.common.errors import UserError
from twin.learning.histories import read_histories
from twin.learning.sensor import SensorWindow
from twin.learning.sensor_records import SensorRecord

TURBINE = ["WindVxi", "RotSpeed", "BldPitch1", "GenPwr", "GenTq", "NcIMUTAxs"]


def product(length=600, name="run"):
    """A target that no linear function of its inputs explains."""
    inputs = np.random.default_rng(0).normal(size=(length, 2))
    return SensorRecord(name, np.arange(float(length)), inputs, 100 + 20 * inputs.prod(axis=1))


def test_streaming_gives_what_torch_and_scikit_learn_give(torch):
    from twin.learning.networks.bilstm import SensorDesign, SensorNetwork, SensorTrainer
    from twin.learning.networks.fitting import seeded

    stretch, design = product(), SensorDesign(["a", "b"], "y", window=9, stride=2, hidden=6)
    masks = 2.0 * np.random.default_rng(1).integers(2, size=(2, 2, 12))
    with seeded(0):
        networks = [SensorNetwork(design), SensorNetwork(design)]
    sensor = SensorTrainer([stretch], 1.0, design).exported(networks, masks)
    inputs, window = sensor.standardised(stretch.inputs), SensorWindow(sensor, 1.0)
    streamed = np.hstack(
        [window.update(stretch.seconds[[at]], inputs[[at]])[1] for at in range(600)]
    )

    windows = np.lib.stride_tricks.sliding_window_view(inputs, 9, axis=0).swapaxes(1, 2)
    rows, targets = windows.reshape(len(windows), -1), stretch.target[4:-4]
    linear = Ridge(alpha=1).fit(rows, targets).predict(rows)
    for network, mask, ours in zip(networks, masks, streamed, strict=True):
        seen, kept = (torch.tensor(each).float() for each in (windows[:, ::2], mask[None]))
        correction = np.std(targets - linear) * network(seen, kept).detach().numpy()
        assert ours == pytest.approx(linear + correction, abs=1e-3)


def test_it_learns_what_the_linear_baseline_cannot_and_its_error_spreads_the_members():
    from twin.learning.networks.bilstm import SensorDesign, train_sensor

    design = SensorDesign(["a", "b"], "y", window=3, stride=1, dropout=0.1, members=2, steps=300)
    sensor = train_sensor([product(3000)], design, whole=False)
    metrics = sensor.card.metrics
    assert metrics["held_out"]["run"]["ridge"]["r2"] < 0.05
    assert metrics["held_out"]["run"]["sensor"]["r2"] > 0.8
    assert np.log(sensor.weights["gains"]).std() == pytest.approx(metrics["load_doubt"])


def test_a_small_sensor_gives_the_towers_equivalent_load(public_data):
    from twin.learning.networks.bilstm import SensorDesign, train_sensor

    files = sorted((public_data / "turbine").glob("*.csv"))
    runs = read_histories(files, FileOptions(), [*TURBINE, "TwrBsMyt"])
    stretches = [SensorRecord.of(each, TURBINE, "TwrBsMyt") for each in runs]
    sensor = train_sensor(stretches, SensorDesign(TURBINE, "TwrBsMyt", members=2), whole=False)
    verdicts = sensor.card.metrics["held_out"].values()
    assert max(abs(each["sensor"]["load_error"]) for each in verdicts) < 0.1
    assert np.mean([each["sensor"]["r2"] - each["ridge"]["r2"] for each in verdicts]) > 0


def test_a_record_too_short_to_judge_is_named():
    from twin.learning.networks.bilstm import SensorDesign, train_sensor

    with pytest.raises(UserError, match="brief is too short"):
        train_sensor([product(), product(90, "brief")], SensorDesign(["a", "b"], "y"), whole=False)
