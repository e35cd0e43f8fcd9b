import json

import numpy as np
import pytest

from orchestrator import InputError, Study
from orchestrator.study.field_changes import field_changes, with_stored_fields
from orchestrator.study.levels import level_study
from orchestrator.study.revision import revised
from orchestrator.study.templates import render
from orchestrator.study.warnings import describe_fields, warnings_about

STUDY = """
name = "soil"
samples = 8
constants.grid = 40
outputs.head.file = "head.txt"
[parameters]
rain = { distribution = "normal", mean = 2, std = 1 }
level = { distribution = "uniform", low = 0, high = 1 }
[parameters.k]
distribution = "lognormal"
mean = 1
std = 0.9
field = { at.x = { from = 0, to = 1, count = 41 }, covariance = "matern32", length = 0.3 }
[solver]
commands = ["solve {{ rain }} {{ level }}"]
write.k = "k.npy"
[coarse]
samples = 16
fields.k.x = { from = 0, to = 1, count = 11 }
"""


def load(folder, **settings):
    (folder / "study.toml").write_text(STUDY)
    keys = {key.replace("__", "."): value for key, value in settings.items()}
    own = {f"parameters.{key}" if key[:2] == "k." else key: keys[key] for key in keys}
    return Study.load(folder, own)


def test_a_field_is_one_parameter_with_a_coordinate_for_each_mode(tmp_path):
    study = load(tmp_path, k__field__modes=3)
    assert list(study.parameters) == ["rain", "level", "k[1]", "k[2]", "k[3]"]
    assert study.columns == {"rain": slice(0, 1), "level": slice(1, 2), "k": slice(2, 5)}
    assert study.declared_parameters["k"].std == 0.9
    assert study.named_values([1, 0.5, 7, 8, 9]) == {"rain": 1, "level": 0.5}


def test_a_stored_study_has_its_shares_and_needs_no_new_decomposition(tmp_path):
    study = load(tmp_path)
    table = json.loads(study.model_dump_json(exclude_none=True))
    assert list(table["parameters"]) == ["rain", "level", "k"]
    assert Study.model_validate(table) == study
    table["random_fields"]["k"]["shares"] = [0.5, 0.25]
    assert [mode.share for mode in list(Study.model_validate(table).parameters.values())[2:]] == [
        0.5,
        0.25,
    ]


def test_check_tells_of_the_modes_and_warns_of_a_length_that_the_places_cannot_resolve(tmp_path):
    study = load(tmp_path)
    shares = study.random_fields["k"].shares
    assert sum(shares[:-1]) < 0.95 <= sum(shares)
    assert f"41 places, with {len(shares)} modes that keep 9" in describe_fields(study)[0]
    assert not warnings_about(study)
    (warning,) = warnings_about(load(tmp_path, k__field__length=0.02))
    assert "along x (0.02) is below the spacing of its places (0.025)" in warning
    assert "keep only" in warnings_about(load(tmp_path, k__field__modes=1))[0]
    assert "uses the parameter k," in warnings_about(load(tmp_path, solver__write={}))[0]


def test_a_field_is_constant_along_an_axis_without_a_length_and_check_says_so(tmp_path):
    plane = {"x": {"from": 0, "to": 1, "count": 41}, "y": [0, 1, 2]}
    study = load(tmp_path, k__field__at=plane, k__field__length={"X": 0.3}, coarse__fields={})
    assert study.random_fields["k"].shares == pytest.approx(
        load(tmp_path).random_fields["k"].shares
    )
    assert "It varies along x. It is constant along y" in describe_fields(study)[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k__field__lenght": 1}, "parameters.k.field.lenght: unknown key. Did you mean 'length'"),
        ({"k__field__length": 0}, "parameters.k.field.length: give a number greater than 0"),
        ({"k__field__length": {"z": 1}}, "parameters.k.field.length: the field has no axis 'z'"),
        ({"k__field__at__y": 3, "k__field__length": {"y": 1}}, "its places differ only along x"),
        ({"k__field__covariance": "matern"}, "field.covariance: 'matern' is not a choice"),
        ({"k__field__variance": 95}, "field.variance: give a number less than or equal to 1"),
        ({"k__field__variance": 0.9, "k__field__modes": 3}, "parameters.k.field: give either"),
        ({"k__field__modes": 42}, "varies over 41 places, so it has no more modes"),
        ({"k__field__modes": 5000}, "parameters.k.field.modes: give at most 1,000"),
        ({"k__field__at": "mesh.vtu"}, "field.at: mesh.vtu: there is no such file"),
        ({"k__field__at": {"file": "a.foam", "patch": "in"}}, "a file takes no 'patch'"),
        ({"k__field__at__time": [0, 1]}, "time and space need their own lengths"),
        ({"coarse__fields__k": {"y": [0, 1]}}, "coarse.fields.k: the field varies along x"),
        ({"correlation__rain__k": 0.5}, "k is a random field, and cannot have one"),
        ({"solver__write__rain": "rain.npy"}, "solver.write.rain: there is no such random field"),
        ({"solver__write__k": "k.dat"}, "solver.write.k: 'k.dat' has to end in one of .npy"),
        ({"solver__write__k": "../k.npy"}, "not within a sample's folder"),
        ({"random_fields": {}}, "random_fields: unknown key"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **settings)


def test_the_limits_are_200_parameters_and_1000_coordinates(tmp_path):
    def study(count, **more):
        normal = {"distribution": "normal", "mean": 0, "std": 1}
        parameters = {f"p{n}": normal | more for n in range(count)}
        return Study(name="many", samples=4, parameters=parameters)

    field = {
        "at": {"x": {"from": 0, "to": 1, "count": 99}},
        "covariance": "exponential",
        "length": 1,
    }
    assert len(study(200).parameters) == 200
    assert len(study(20, field=field | {"modes": 50}).parameters) == 1000
    with pytest.raises(ValueError, match=r"201 are too many, and the limit is 200. Make"):
        study(201)
    with pytest.raises(ValueError, match=r"1,020 coordinates, and the limit is 1,000. Give"):
        study(20, field=field | {"modes": 51})


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"k__std": 0.8}, ["parameters.k.std"]),
        ({"k__distribution": "normal"}, ["parameters.k.distribution"]),
        ({"k__field__length": 0.31}, ["parameters.k.field.length"]),
        ({"k__field__covariance": "matern52"}, ["parameters.k.field.covariance"]),
        ({"k__field__variance": 0.999}, ["parameters.k.field.variance"]),
        ({"k__field__at__x__count": 42}, ["parameters.k.field.at"]),
        ({"k__units": "m2", "parameters__rain__std": 3}, []),
        ({"k__field__length": {"x": 0.3}, "k__field__variance": 0.951}, []),
        ({"k__field__at__x": np.linspace(0, 1, 41).tolist()}, []),
    ],
)
def test_an_edit_counts_as_a_change_only_if_it_changes_the_realizations(
    tmp_path, settings, changes
):
    before, after = load(tmp_path), load(tmp_path, **settings)
    assert field_changes(before, after) == changes
    assert field_changes(*(level_study(study, "coarse") for study in (before, after))) == changes


def test_a_resume_keeps_the_stored_modes_although_this_machine_finds_one_more(tmp_path):
    study = load(tmp_path)
    table = study.model_dump(exclude_none=True)
    table["random_fields"]["k"] |= {"shares": study.random_fields["k"].shares[:-1], "basis": "then"}
    stored = Study.model_validate(table)
    resumed = with_stored_fields(stored, study)
    assert resumed.parameters == stored.parameters and not field_changes(stored, resumed)


def test_analyze_can_set_the_units_of_a_field_and_nothing_else_of_it(tmp_path):
    study = load(tmp_path)
    changed = revised(study, {"parameters.k.units": "m2", "parameters.rain.std": 2})
    again = Study.load(tmp_path, changed.origin.settings)
    assert again.declared_parameters["k"].units == "m2" and not field_changes(study, again)
    for key in ("parameters.k.std", "parameters.k.field.length", "parameters.rain.field"):
        with pytest.raises(InputError, match="changes what the solver was given"):
            revised(study, {key: 2})


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{ k | foam_list }}", "nonuniform List<scalar>\n2\n(\n0.1\n0.3333333333333333\n)"),
        (
            "{{ [3 * k, 0, 2] | foam_list }}",
            "nonuniform List<vector>\n2\n(\n(0.30000000000000004 0.0 2.0)\n(1.0 0.0 2.0)\n)",
        ),
        ("{{ k }}", "0.1 0.3333333333333333"),
        ("{{ [k[0], k] }}", "[0.1, [0.1, 0.3333333333333333]]"),
        ("{% for value in k %}{{ value | width(6) }}{% endfor %}", "   0.10.3333"),
    ],
)
def test_templates_print_a_field_with_every_digit(template, text):
    assert render(template, {"k": np.array([0.1, 1 / 3])}, "t") == text


def test_a_large_field_is_not_shortened_and_a_grid_is_no_list_of_cells():
    assert len(render("{{ k }}", {"k": np.zeros((50, 50))}, "t").split()) == 2500
    assert "..." not in render("{{ 'k = ' ~ k }}", {"k": np.zeros(2500)}, "t")
    with pytest.raises(InputError, match="one value for each cell or face"):
        render("{{ k | foam_list }}", {"k": np.zeros((2, 2))}, "t")
