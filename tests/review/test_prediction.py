import pytest

from orchestrator import InputError
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.review.prediction import distance_warnings, prediction_notes
from tests.review.designs import NORMAL, design
from tests.stored_campaign import empty_campaign

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    parameters = {"a": NORMAL, "b": NORMAL | {"mean": 3}}
    keys = {"parameters": parameters, "correlation": {"a": {"b": 0.9}}}
    path = tmp_path_factory.mktemp("prediction") / "run"
    return design(path, lambda a, b: {"drag": a + 2 * b}, 24, **keys)


def test_unnamed_parameters_take_their_medians(campaign):
    prediction = campaign.predict({"a": 0.2}, error=True)
    assert float(prediction.drag) == pytest.approx(6.2, abs=1e-3)
    assert 0 <= float(prediction.drag_error) < 1e-2
    assert prediction.at == {"a": 0.2, "b": 3} and prediction.warnings == []
    assert list(campaign.predict({})) == ["drag"]


def test_a_point_far_from_the_samples_gets_a_warning(campaign, caplog):
    campaign.predict({"a": 20})
    assert "a = 20 lies outside the solved values" in caplog.text


def test_values_against_the_correlation_get_a_warning(campaign):
    snapshot = campaign.status().snapshot
    assert distance_warnings(snapshot, {"a": 1.2, "b": 4.2}) == []
    (warning,) = distance_warnings(snapshot, {"a": 1.2, "b": 1.8})
    assert "combination" in warning


def test_a_misspelled_parameter_is_refused(campaign):
    with pytest.raises(InputError, match=r"no parameter 'A'\. Did you mean 'a'"):
        campaign.predict({"A": 0})


def test_a_random_field_gets_at_most_one_warning(tmp_path):
    field = {"at": {"x": {"from": 0, "to": 1, "count": 40}}, "covariance": "exponential"}
    parameters = {"k": NORMAL | {"field": field | {"length": 0.2, "modes": 20}}}
    keys = {"parameters": parameters, "method": {"points": "halton"}}
    campaign = design(tmp_path / "run", lambda **modes: {"drag": modes["k[1]"]}, 4, **keys)
    snapshot = campaign.status().snapshot
    assert distance_warnings(snapshot, {}) == []
    assert len(distance_warnings(snapshot, {"k[1]": 9, "k[2]": 9})) == 1
    with pytest.raises(InputError, match="k is a random field"):
        campaign.predict({"k": 1})


def test_a_text_that_no_sample_has_gets_a_warning_and_an_unknown_one_names_its_parameter(tmp_path):
    model = {"distribution": "discrete", "values": ["SST", "LES", "k-e"]}
    parameters = {"model": model | {"probabilities": [0.7, 0.002, 0.298]}, "a": NORMAL}
    campaign = design(tmp_path / "run", lambda model, a: {"drag": a}, 4, parameters=parameters)
    assert set(campaign.samples.model.values) == {"SST", "k-e"}
    assert campaign.predict({"model": "SST"}, error=True).warnings == []
    (warning,) = campaign.predict({"model": "LES"}, error=True).warnings
    assert "no sample has model = LES" in warning
    with pytest.raises(InputError, match="parameter model: 'foo' is none"):
        campaign.predict({"model": "foo"})


@pytest.mark.parametrize("correction", [False, True])
def test_the_notes_say_that_predictions_lack_the_correction(tmp_path, correction):
    coarse = {"samples": 16, "constants": {"cells": 2}, "correction": correction}
    folder = empty_campaign(tmp_path, constants={"cells": 4}, coarse=coarse)
    notes = " ".join(prediction_notes(Snapshot(folder)))
    assert "grid error" in notes and ("correction" in notes) == correction
