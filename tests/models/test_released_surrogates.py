import numpy as np
import pytest

from tests.fleets import profile_with
from tests.support import SAVED
from twin.config import Profile
from twin.models.base import Block

MISSION = {"speed": 1168.0, "root_temperature": 1173.0, "tip_temperature": 1473.0}


@pytest.mark.parametrize(
    ("kind", "life"), [("kriging", 3303.6595), ("egcnn", 3484.1114), ("kcnn", 3303.5987)]
)
def test_a_released_surrogate_opens_and_prices_a_mission_as_it_did(kind, life):
    profile = Profile(
        **profile_with({"kind": "mission", "inputs": [*MISSION], "path": SAVED / kind})
    )
    model = profile.models["wear"].build(profile.timebase)
    model.update(Block(np.ones(1), {name: np.array([x]) for name, x in MISSION.items()}))
    assert model.indicators(1)["damage"] == pytest.approx(1 / life, rel=1e-6)
