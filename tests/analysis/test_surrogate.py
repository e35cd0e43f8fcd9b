import numpy as np
import pytest

from orchestrator import Campaign, InputError
from orchestrator.campaign.arrays import shards
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import UNIT, empty_campaign, fill

pytestmark = pytest.mark.slow
X = np.linspace(0, 1, 700)
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def exact(a):
    return {"u": 1e5 + X * np.abs(a - 0.4) ** 1.5, "drag": np.abs(a - 0.4) ** 1.5 - 0.2}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    def solve(point):
        u, drag = exact(point["a"]).values()
        return {"u": Variable(u, ("x",), "Pa"), "drag": Variable(np.array(drag))} | {
            "drag_error": Variable(np.array(7.0))
        }

    folder = empty_campaign(tmp_path_factory.mktemp("kink"), 10, parameters={"a": UNIT})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "_CHUNK_VALUES", 256)
        fill(folder, range(10), solve)
    refresh(folder, "cpu")
    return Campaign(folder)


def test_predictions_miss_by_about_their_errors(campaign):
    ratios = []
    for a in np.linspace(0.07, 0.87, 9):
        found = campaign.interpolant().predict({"a": a}, error=True)
        for name, value in exact(a).items():
            error = found[found.attrs["arrays"][name]["error"]]
            ratios.append(np.linalg.norm(found[name] - value) / np.linalg.norm(error))
    assert np.quantile(ratios, 0.85) < 2 and np.max(ratios) > 0.05


def test_an_output_keeps_its_name_beside_the_error_of_a_prediction(campaign):
    found = campaign.interpolant().predict({"a": 0.3}, error=True)
    assert float(found.drag_error) == pytest.approx(7) and float(found.drag_error_) < 0.1
    assert found.u_error.units == "Pa"
    assert "u_error" not in campaign.interpolant().predict({"a": 0.3})


def test_a_slice_and_the_weights_give_the_same_prediction_as_the_whole_field(campaign):
    interpolant, point, samples = campaign.interpolant(), np.array([0.3]), campaign.samples.u.values
    whole = interpolant.predict_output("u", point)
    part = interpolant.predict_cells("u", point, samples[:, 250:300])
    np.testing.assert_allclose(part, [whole.value[250:300], whole.error[250:300]], rtol=1e-9)
    weights = interpolant.interpolation_weights("u", point[np.newaxis])
    np.testing.assert_allclose(weights @ samples, [whole.value], rtol=1e-12)


def test_a_random_field_is_one_parameter_in_the_store(tmp_path):
    at = {"x": {"from": 0, "to": 1, "count": 20}}
    field = NORMAL | {"field": {"at": at, "covariance": "gaussian", "length": 0.5, "modes": 3}}
    keys = {"parameters": {"k": field, "a": UNIT}, "outputs": {"u": {"sobol_maps": True}}}
    folder = empty_campaign(tmp_path, 12, **keys)
    fill(folder, range(12), lambda p: {"u": Variable(X * p["k[1]"] + X * p["k[2]"], ("x",))})
    refresh(folder, "cpu")
    campaign = Campaign(folder)
    statistics = campaign.statistics
    assert statistics.parameter.values.tolist() == ["k", "a"]
    np.testing.assert_allclose(statistics.u_sobol_first, [1, 0], atol=0.05)
    np.testing.assert_allclose(statistics.u_sobol_total_map[:, -1], [1, 0], atol=0.05)
    assert campaign.samples.k.dims == ("sample", "k_mode")
    np.testing.assert_array_equal(campaign.samples.k, np.load(folder.points)[:, :3])
    assert campaign.interpolant().point_of({"a": 0.5}).tolist() == [0, 0, 0, 0.5]
    with pytest.raises(InputError, match="each of a, and no other"):
        campaign.interpolant().point_of({})
