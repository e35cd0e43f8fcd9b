import pytest

from orchestrator import InputError, Study
from orchestrator.study.levels import level_study
from orchestrator.study.warnings import warnings_about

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
FINE = {"constants": {"grid": 128}, "cell_size": 0.5}
HALF = {"constants": {"grid": 32}, "cell_size": 2}


def load(folder, **settings):
    (folder / "study.toml").write_text(STUDY)
    return Study.load(folder, {key.replace("__", "."): value for key, value in settings.items()})


def test_coarse_keys_replace_the_study_s_one_by_one_also_after_storing(tmp_path):
    study = load(tmp_path, coarse__resources__walltime="10min", coarse__shapes__raw=[16])
    for version in (study, Study.model_validate_json(study.model_dump_json(exclude_none=True))):
        coarse = level_study(version, "coarse")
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
        ({"grids": FINE}, r"write \[\[grids\]\] with double brackets"),
        ({"grids": [{"constants": {"grid": 96}}]}, r"grids\[0\].cell_size: this key is missing"),
        ({"grids": [FINE | {"cell_size": 1}]}, "1 is the size of the study's own cells"),
        ({"grids": [FINE | {"constants": {"grid": 64}}]}, r"grids\[0\]: .* the same grid"),
        ({"grids": [FINE, FINE | {"cell_size": 0.4}]}, "have the same constants"),
        (
            {"grids": [HALF | {"constants": {"grid": 16, "steps": 5}}], "coarse__cell_size": 4},
            "coarse and grids.* the same constants",
        ),
        ({"grids": [FINE], "coarse__cell_size": 0.5}, "coarse and grids.* the same cell_size"),
        ({"grids": [HALF, FINE | {"constants": {"grid": 0}}]}, r"grids\[1\]: .* by zero"),
        ({"grids": [FINE | {"correction": True}]}, r"grids\[0\].correction: unknown key"),
        ({"coarse__fields__a": {"x": [0, 1]}}, "coarse.fields.a: there is no such random field"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **settings)


def test_coarse_samples_that_would_save_nothing_get_a_warning(tmp_path):
    told = "\n".join(warnings_about(load(tmp_path, coarse__constants__grid=64, coarse__samples=4)))
    assert "costs a full solve" in told and "Raise coarse.samples" in told


def test_a_grid_keeps_its_name_until_its_constants_change(tmp_path):
    def names(*grids):
        return [grid.name for grid in load(tmp_path, grids=list(grids)).grids]

    half, fine = names(HALF, FINE)
    edited = FINE | {"samples": 9, "cell_size": 0.45, "resources": {"walltime": "9h"}}
    assert names(edited, HALF) == [fine, half]
    assert names(FINE | {"constants": {"grid": 96}}) != [fine]


def test_the_levels_with_a_cell_size_are_listed_from_fine_to_coarse(tmp_path):
    study = load(tmp_path, grids=[HALF, FINE], coarse__cell_size=4)
    labels = [level.label for level in study.grid_levels.values()]
    assert labels == ["grid = 128", "grid = 32", "coarse"]
    fine = level_study(study, study.grids[1].name)
    assert (fine.samples, fine.constants, fine.levels) == (4, {"grid": 128, "steps": 5}, {})
    assert fine.resources == study.resources


def test_constants_from_python_equal_their_stored_form(tmp_path):
    study = load(tmp_path, constants__steps=(8, {1: 2}), coarse__constants__steps=(4, 4))
    assert study.constants["steps"] == [8, {"1": 2}]
    assert Study.model_validate_json(study.model_dump_json()).levels == study.levels
