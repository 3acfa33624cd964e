"""What every kind of surrogate promises, and the searches behind two of them."""

import json

import numpy as np
import pytest

from twin.common.errors import UserError
from twin.surrogates import EGCNN, KCNN, Kriging, latin_hypercube
from twin.surrogates.active_learning import improved_u
from twin.surrogates.base import CONFIDENT
from twin.surrogates.saved import TrainedSurrogate
from twin.surrogates.swarms import ant_colony, particle_swarm

POINTS = latin_hypercube(80, [-1, -100, 5], [1, 100, 6])
FRESH = np.random.default_rng(0).uniform([-0.8, -80, 5.1], [0.8, 80, 5.9], (200, 3))


def product(points):
    """No sum of one-input terms can fit it, and its third input does not matter."""
    return points[:, 0] * points[:, 1] / 100


@pytest.fixture(scope="module", params=[Kriging, EGCNN, KCNN])
def surrogate(request):
    return request.param.fit(POINTS, product(POINTS))


def test_it_learns_a_product(surrogate):
    error = np.std(surrogate.predict(FRESH) - product(FRESH)) / np.std(product(FRESH))
    assert error < {"kriging": 1e-6, "egcnn": 0.25, "kcnn": 0.01}[surrogate.kind]


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (Kriging, {"lengths": [1, 90, 2]}),
        (EGCNN, {"widths": [0.2, 30, 1]}),
        (KCNN, {"widths": [0.4, 50, 1]}),
    ],
)
def test_leave_one_out_is_what_leaving_one_out_gives(kind, parameters):
    points, values = POINTS[:25], np.sin(3 * product(POINTS[:25]))
    expected = [
        kind(np.delete(points, at, 0), np.delete(values, at), **parameters).predict(points[[at]])[0]
        for at in range(25)
    ]
    np.testing.assert_allclose(
        kind(points, values, **parameters).leave_one_out(), expected, atol=1e-5
    )


def test_far_away_it_gives_a_number_and_doubts_it(surrogate):
    wavy = type(surrogate).fit(POINTS, np.sin(3 * product(POINTS)))
    assert np.isfinite(wavy.predict([[1e4, 0, 5]])).all()
    assert (
        wavy.confidence([[4, 0, 5.5]], 0.05)[0] < CONFIDENT < wavy.confidence(POINTS[:1], 0.05)[0]
    )


def test_constant_values_and_inputs(surrogate):
    points = np.c_[np.arange(8.0), np.full(8, 3)]
    for inputs in points, points[:, [1, 1]]:
        assert type(surrogate).fit(inputs, np.full(8, 7.0)).predict([[3, 3]]) == pytest.approx(7)


def test_it_is_saved_as_plain_data_and_comes_back_the_same(surrogate, tmp_path):
    TrainedSurrogate(["a", "b", "c"], surrogate).save(tmp_path)
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1
    loaded = TrainedSurrogate.load(tmp_path, ["a", "b", "c"]).surrogate
    np.testing.assert_array_equal(loaded.predict(FRESH), surrogate.predict(FRESH))
    np.testing.assert_array_equal(loaded.confidence(FRESH, 0.1), surrogate.confidence(FRESH, 0.1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "has format 2"),
        ({"kind": "wtte"}, "holds a wtte model"),
        ({"inputs": ["b", "a", "c"]}, "was trained on the inputs"),
        ({"values": [1]}, "is damaged"),
        ({"parameters": {"lengths": -1}}, "is damaged"),
    ],
)
def test_a_wrong_model_is_refused(tmp_path, change, cause):
    TrainedSurrogate(["a", "b", "c"], Kriging(POINTS, product(POINTS), lengths=1)).save(tmp_path)
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(UserError, match=cause):
        TrainedSurrogate.load(tmp_path, ["a", "b", "c"])


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        ([1, 2, 3], [1, 2, 3], "must be an array"),
        ([[1], [2]], [1, 2], "3 to 2000"),
        ([[1], [2], [3]], [1, 2, np.nan], "finite"),
    ],
)
def test_bad_training_data_is_refused(surrogate, points, values, cause):
    with pytest.raises(ValueError, match=cause):
        type(surrogate).fit(points, values)


def test_an_ensemble_averages_members_that_each_have_their_own_points():
    values, ensemble = product(POINTS), EGCNN.fit(POINTS, product(POINTS), members=2)
    members = [EGCNN(POINTS[k::2], values[k::2], widths=ensemble.widths[k]) for k in range(2)]
    np.testing.assert_allclose(
        ensemble.predict(FRESH), np.mean([m.predict(FRESH) for m in members], 0)
    )


def test_a_latin_hypercube_has_one_point_in_every_slice():
    slices = np.floor((POINTS - [-1, -100, 5]) / [2, 200, 1] * 80)
    assert (np.sort(slices, axis=0) == np.arange(80)[:, None]).all()


def test_improved_u_divides_by_the_share_of_the_diameter():
    model = Kriging([[0], [4], [10]], [0, 1, 0], lengths=3)
    assert improved_u(model, np.array([[2.0], [11], [4]]), np.ones(3)) == pytest.approx(
        [5, 10, np.inf]
    )


def test_the_ants_find_the_deepest_valley_and_the_swarm_its_floor():
    def rastrigin(position):
        offset = position - [1.3, -2.1]
        return 1 + np.sum(offset**2 + 1 - np.cos(2 * np.pi * offset))

    rng = np.random.default_rng(0)
    colonies = [ant_colony(rastrigin, np.full(2, -5.0), np.full(2, 5.0), rng) for _ in range(20)]
    swarms = [particle_swarm(rastrigin, found, rng) for found in colonies]
    assert np.median([found.loss for found in colonies]) < 1.5  # the next valley's floor is at 1.95
    assert np.median([found.loss for found in swarms]) < 1.01
