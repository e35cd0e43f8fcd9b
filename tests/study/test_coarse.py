import pytest

from orchestrator import InputError, Study
from orchestrator.study.checks import warnings_about
from orchestrator.study.coarse import coarse_study

STUDY = """
name = "plate"
samples = 8
parameters.a = { distribution = "uniform", low = 0, high = 1 }
constants = { grid = 64, steps = 5 }
solver.commands = ["solve {{ a }} {{ 100 // grid }}"]
resources = { nodes = 2, ranks = 8, walltime = "4h" }
outputs.checked = { file = "u.npy", shape = [64, 64] }
outputs.raw = { file = "u.bin", format = "raw", dtype = "float32", shape = [64] }
[coarse]
samples = 32
constants.grid = 16
"""


def load(folder, **settings):
    (folder / "study.toml").write_text(STUDY)
    return Study.load(folder, {key.replace("__", "."): each for key, each in settings.items()})


def test_coarse_keys_replace_the_study_s_one_by_one_also_after_storing(tmp_path):
    study = load(tmp_path, coarse__resources__walltime="10min", coarse__shapes__raw=[16])
    for each in (study, Study.model_validate_json(study.model_dump_json(exclude_none=True))):
        coarse = coarse_study(each)
        assert (coarse.samples, coarse.constants) == (32, {"grid": 16, "steps": 5})
        assert (coarse.resources.walltime, coarse.resources.ranks) == (600, 8)
        assert [output.shape for output in coarse.outputs.values()] == [None, (16,)]
    assert not warnings_about(study)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coarse__constants__gird": 8}, "coarse.constants.gird: .* Did you mean 'grid'"),
        ({"coarse__constants__grid": 0}, "coarse: .* by zero"),
        ({"coarse__shapes__rwa": [8]}, "coarse.shapes.rwa: there is no such output"),
        ({"coarse__resources__ranks": 1}, "coarse.resources: give nodes too"),
        ({"coarse__samples": 0}, "coarse.samples"),
        ({"method__points": "sparse-grid"}, "no sparse grid"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **settings)


def test_coarse_samples_that_would_save_nothing_get_a_warning(tmp_path):
    told = "\n".join(warnings_about(load(tmp_path, coarse__constants__grid=64, coarse__samples=4)))
    assert "costs a full solve" in told and "Raise coarse.samples" in told
