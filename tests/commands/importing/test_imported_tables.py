"""The tables of other programs, as they are. `dakota_tabular.dat` is from Dakota's `sampling`."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest

from orchestrator import Campaign, InputError, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.commands.exclude import exclude
from orchestrator.commands.importing import import_runs
from orchestrator.commands.importing.naming import output_names
from orchestrator.commands.importing.roles import describe, find_roles, wanted_headings
from orchestrator.commands.importing.runs import Runs
from orchestrator.readers.formats.tables import read_table
from orchestrator.readers.formats.tables.names import parse_heading
from orchestrator.report.export import export
from orchestrator.status.warnings import warnings
from orchestrator.study.points import study_points, table_points
from tests.command_line import colloc

UNIFORM = '{ distribution = "uniform", low = -1, high = 1 }'
STUDY = f'name = "s"\n[parameters]\na = {UNIFORM}\nb = {UNIFORM}\n'
A, B = np.array([-0.8, -0.4, 0.1, 0.35, 0.6, 0.85]), np.array([0.3, -0.7, 0.9, -0.25, 0.55, -0.85])
DRAG = (10 + A + B).round(9)
RUNS = pandas.DataFrame({"a": A, "b": B, "drag": DRAG})


def study_in(folder, extra="", text=STUDY):
    (folder / "study.toml").write_text(text + extra)
    return Study.load(folder / "study.toml", solvable=False)


def taken(folder, text, extra="", file="runs.csv", **columns):
    """Return the points, the outputs' values and the messages, without storing anything."""
    if text:
        (folder / file).write_text(text, encoding="utf-8")
    study = study_in(folder, extra)
    table = read_table(folder / file, names=wanted_headings(study, columns))
    roles = find_roles(study, table, columns)
    runs = Runs.of(table, roles)
    said = "\n".join([*describe(study, table, roles), *runs.warnings, *table.warnings])
    return table_points(study, runs.table), runs.values, said


def easyvvuq(**results):
    columns = {"run_id": range(1, 7), "iteration": 0, "a": A, "b": B, "out_file": "o.csv"}
    table = {(name, 0): column for name, column in columns.items()}
    for name, values in results.items():
        table |= {(name, i): row for i, row in enumerate(np.atleast_2d(values))}
    return pandas.DataFrame(table)


TABLES = {
    "pandas": (RUNS.to_csv(), "column 1 (no name)"),
    "pandas twice": (RUNS.rename_axis("Unnamed: 0").reset_index().to_csv(), "Unnamed: 0 (numbers"),
    "pandas with names": (RUNS.set_axis(list("uvwxyz")).rename_axis("case").to_csv(), "case (text"),
    "pandas in German": (RUNS.to_csv(sep=";", decimal=","), "no name"),
    "describe": (pandas.concat([RUNS, RUNS.describe()]).to_csv(), "sums up the rows"),
    "EasyVVUQ": (easyvvuq(drag=DRAG).to_csv(), "run_id (numbers the runs), iteration"),
    "EasyVVUQ, no index": (easyvvuq(drag=DRAG).to_csv(index=False), "out_file (text)"),
    "Dakota": (
        "%eval_id interface a b drag\n"
        + "".join(f"{i + 1}  NO_ID  {A[i]}  {B[i]}  {DRAG[i]}\n" for i in range(6)),
        "eval_id (numbers the runs), interface (text)",
    ),
    "notes": (RUNS.assign(on="2024-01-05", note=["", "x", "", "2", "y", ""]).to_csv(), "on (text)"),
    "average": (RUNS.to_csv(index=False) + f"Average,,{DRAG.mean()}\n", "line 8 sums up"),
    "repeat": (pandas.concat([RUNS, RUNS[:1]]).to_csv(index=False), "its results: line 8"),
}


@pytest.mark.parametrize(("text", "words"), TABLES.values(), ids=TABLES)
def test_only_runs_and_results_are_taken_and_the_rest_is_named(tmp_path, text, words):
    points, values, said = taken(tmp_path, text)
    np.testing.assert_array_equal(points, np.column_stack([A, B]))
    assert {name: column.tolist() for name, column in values.items()} == {"drag": DRAG.tolist()}
    assert said.startswith("Parameters: a, b\nOutputs: drag\n") and words in said


def test_columns_with_one_stem_never_merge(tmp_path):
    columns = {"Cd": A, "Cd(f)": B, "Cd(r)": A - B, "U[1]": 2 * B, "U[0]": 2 * A}
    _, values, said = taken(tmp_path, RUNS[["a", "b"]].assign(**columns).to_csv(index=False))
    expected = {"Cd": A, "Cd_f": B, "Cd_r": A - B, "U": 2 * np.column_stack([A, B])}
    np.testing.assert_equal(values, expected)
    assert "Cd, Cd_f (from Cd(f)), Cd_r (from Cd(r)), U (2 columns)" in said
    _, values, _ = taken(tmp_path, easyvvuq(T=[A, B, DRAG]).to_csv())
    np.testing.assert_equal(values, {"T": np.column_stack([A, B, DRAG])})


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        (["CL/CD", "sum(phi)", "torque(lbft)", "Δp [Pa]"], ["CL_CD", "sum_phi", "torque", "Δp"]),
        (["drag [N]", "drag [lbf]", "a [deg]", "done"], ["drag_N", "drag_lbf", "a_deg", "done_2"]),
        (["x.y", "x_y", "2nd mode", "%"], ["x_y_2", "x_y", "column_2nd_mode", "column"]),
    ],
)
def test_every_heading_gets_a_name_of_its_own(headings, names):
    assert output_names(list(map(parse_heading, headings)), ["a"]) == names


def test_any_column_can_be_named_for_a_parameter_or_an_output(tmp_path):
    text = RUNS.set_axis(["Angle (deg)", "b", "CL/CD"], axis=1).to_csv(index=False)
    outputs = '[outputs]\nglide = { variable = "CL/CD" }\nboth = { variable = [3, "b"] }'
    points, values, said = taken(tmp_path, text, outputs, a="Angle")
    np.testing.assert_equal(values, {"glide": DRAG, "both": np.column_stack([DRAG, B])})
    assert points[:, 0].tolist() == A.tolist() and "a (from Angle (deg))" in said
    bare = RUNS.to_csv(index=False, header=False, sep=" ")
    np.testing.assert_equal(taken(tmp_path, bare, a="1", b="2", f="3")[1], {"f": DRAG})


def test_other_units_than_the_studys_get_a_warning(tmp_path):
    _, _, said = taken(tmp_path, "a,b,drag [kN]\n0,0,1\n", '[outputs]\ndrag.units = "N"')
    assert "drag is in N in the study, but in kN in the table" in said


@pytest.mark.parametrize(
    ("text", "extra", "words"),
    [
        ("a,c,f\n0,0,1\n", "", "--column b=HEADING"),
        ("a,b,f,f\n0,0,1,2\n", "", "several columns are called 'f'"),
        ("a,b,f\n0,0,1\n", "[outputs]\nA = {}", "a and A both fit"),
        ("a,b,f\n0,0,1\n1,0,failed\n1,1,2\n", "", "line 3: f is 'failed'"),
        ("a,b,f\n0,0,1\n1,0,\n", "", "line 3: f is empty: remove the runs that failed"),
        ("a;b;f\n0,5;0;1\xa0234,5\n", "", "line 2: f is .* no-break space"),
        ("a,b,note\n0,0,x\n", "", "add a column for each result"),
    ],
)
def test_a_table_in_doubt_is_refused(tmp_path, text, extra, words):
    with pytest.raises(InputError, match=words):
        taken(tmp_path, text, extra)


def test_a_workbook_gives_runs_and_points_from_the_sheet_that_has_them(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Re", 1000])
    sheet = book.create_sheet("Runs")
    for row in (["Tunnel 2"], [], [None, *RUNS], *([None, *run] for run in RUNS.values.tolist())):
        sheet.append(row)
    book.save(tmp_path / "runs.xlsx")
    np.testing.assert_equal(taken(tmp_path, "", file="runs.xlsx")[1], {"drag": DRAG})
    study = study_in(tmp_path, '[method]\npoints = "runs.xlsx"', f"samples = 6\n{STUDY}")
    np.testing.assert_array_equal(study_points(study), np.column_stack([A, B]))
    sheet["D5"] = "=B5+C5"
    book.save(tmp_path / "runs.xlsx")
    with pytest.raises(InputError, match="line 5: drag is '=B5"):
        taken(tmp_path, "", file="runs.xlsx")


@pytest.mark.slow
def test_dakotas_file_and_then_our_own_export_import_as_they_are(tmp_path):
    """Dakota was given drag = 10 + a + b + blades, whose mean is 13."""
    discrete = 'blades = { distribution = "discrete", values = [2, 4] }\n'
    discrete += 'closure = { distribution = "discrete", values = ["kEpsilon", "kOmega"] }\n'
    study, first = study_in(tmp_path, discrete), tmp_path / "first"
    said = colloc(
        *("import", tmp_path / "study.toml", Path(__file__).with_name("dakota_tabular.dat")),
        *("--out", first, "--column", "glide=CL/CD", "--skip", "-1"),
    )
    assert "is complete" in said
    assert "11 runs" in said and "glide (from CL/CD)" in said and "do not look like" not in said
    assert float(Campaign.open(first).statistics.drag_mean) == pytest.approx(13, abs=1e-3)
    exclude(Folder(first), [3], "-bad mesh", undo=False)
    export(Campaign.open(first), tmp_path / "export.csv")
    import_runs(study, tmp_path / "export.csv", tmp_path / "second")
    before, after = (Campaign.open(tmp_path / name) for name in ("first", "second"))
    for name in ("drag_mean", "glide_mean", "glide_weight"):
        np.testing.assert_allclose(after.statistics[name], before.statistics[name], rtol=1e-9)
    assert set(after.statistics) == set(before.statistics)
    assert list(after.status().snapshot.exclusions) == [3]


def test_an_export_leaves_out_its_unsolved_samples_and_names_its_fields(tmp_path):
    text = '"sample","state","a","b","fuel_weight [kg]","fuel_weight_weight","U_weight"\n'
    text += "0,done,0.1,0.2,3.5,1.0,1.0\n1,failed,0.3,0.4,,0.0,0.0\n2,pending,0.5,0.6,,0.0,0.0\n"
    points, values, said = taken(tmp_path, text)
    np.testing.assert_equal([points, values], [[[0.1, 0.2]], {"fuel_weight": [3.5]}])
    assert "no result: line 3, 4" in said
    assert "lacks U" in taken(tmp_path, text, "[outputs]\nfuel_weight = {}\nU = {}")[2]


@pytest.mark.slow
def test_correlated_runs_get_a_warning_until_the_study_says_so(tmp_path):
    a, noise = np.random.default_rng(1).standard_normal((2, 40))
    b = 0.98 * a + np.sqrt(1 - 0.98**2) * noise
    pandas.DataFrame({"a": a, "b": b, "gap": a - b}).to_csv(tmp_path / "runs.csv")
    text = STUDY.replace(UNIFORM, '{ distribution = "normal", mean = 0, std = 1 }')
    said = {}
    for name, extra in {"plain": "", "tied": "[correlation]\na.b = 0.98"}.items():
        import_runs(study_in(tmp_path, extra, text), tmp_path / "runs.csv", tmp_path / name)
        said[name] = " ".join(warnings(Campaign.open(tmp_path / name).status()))
    assert "do not look independent" in said["plain"]
    assert f"put a.b = {np.corrcoef(a, b)[0, 1]:.2f} under" in said["plain"]
    assert "do not look" not in said["tied"]
    spread = Campaign.open(tmp_path / "tied").statistics.gap_std
    assert float(spread) == pytest.approx(0.2, rel=0.01)


@pytest.mark.slow
def test_runs_may_lie_between_the_measured_values_of_an_empirical_parameter(tmp_path):
    (tmp_path / "gauge.csv").write_text("Gauge 7\nday,flow\n1,-1\n2,0\n3,0.6\n4,1\n")
    empirical = '{ distribution = "empirical", file = "gauge.csv", variable = "flow" }'
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, 24))
    pandas.DataFrame({"a": a, "b": b, "drag": 10 + a + b}).to_csv(tmp_path / "runs.csv")
    study = study_in(tmp_path, text=STUDY.replace(UNIFORM, empirical, 1))
    import_runs(study, tmp_path / "runs.csv", tmp_path / "run")
    mean = Campaign.open(tmp_path / "run").statistics.drag_mean
    assert float(mean) == pytest.approx(10.15, abs=1e-3)


def test_a_discrete_value_may_be_rounded_as_dakota_rounds_it(tmp_path):
    third = 'c = { distribution = "discrete", values = [0.3333333333333333, 1] }'
    assert taken(tmp_path, "a,b,c,f\n0,0,0.3333333333,1\n", third)[0][0, 2] == 1 / 3
