import pytest

from orchestrator import InputError, Study
from orchestrator.study.revision import reloaded, revised

STUDY = """
name = "pipe"
samples = 4
parameters.a = { distribution = "uniform", low = 0, high = 1, units = "m" }
solver.commands = ["solve {{ a }}"]
outputs.u.file = "u.txt"
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return Study.load(tmp_path)


def test_another_distribution_keeps_only_the_units(study):
    normal = {"parameters.a.distribution": "normal", "parameters.a.mean": 2, "parameters.a.std": 1}
    keys = revised(study, normal).parameters["a"].model_dump()
    assert keys == {"distribution": "normal", "mean": 2, "std": 1, "units": "m"}


def test_a_setting_lasts_until_the_file_is_edited_there(study):
    origin = revised(study, {"parameters.a.high": 0.5, "outputs.u.quantiles": [0.9]}).origin
    assert reloaded(origin, {}, solvable=True).parameters["a"].high == 0.5
    origin.file.write_text(STUDY.replace("high = 1", "high = 2"))
    again = reloaded(origin, {}, solvable=True)
    assert (again.parameters["a"].high, again.outputs["u"].quantiles) == (2, (0.9,))


@pytest.mark.parametrize("key", ["samples", "method.points", "outputs.u.file", "parameters"])
def test_other_keys_need_an_edit_and_a_resume(study, key):
    with pytest.raises(InputError, match="edit the study and resume"):
        revised(study, {key: 1})
