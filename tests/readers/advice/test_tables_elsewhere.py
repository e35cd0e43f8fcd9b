"""Advice about tables that are no outputs: `colloc import` has flags, and others have no keys."""

import re

import pytest

from orchestrator import Campaign, InputError, Study
from orchestrator.commands.importing import import_runs
from orchestrator.commands.importing.roles import find_roles, wanted_headings
from orchestrator.commands.importing.runs import Runs
from orchestrator.readers.formats.tables import read_table
from orchestrator.readers.formats.tables.keys import from_flags

UNIFORM = 'name = "s"\nparameters.a = { distribution = "uniform", low = 0, high = 9 }\n'
EMPIRICAL = (
    'name = "s"\nsamples = 4\nsolver.commands = ["true"]\noutputs.u.file = "u.txt"\n'
    'parameters.a = { distribution = "empirical", file = "a.csv", %s }\n'
)
RUNS = "a,u\n1,2\n2,5\n3,4\n"


@pytest.mark.parametrize(
    ("text", "words", "flags"),
    [
        (RUNS + "4,\n", "line 5: u is empty.*`--skip`", {"skip": ["5"]}),
        (
            RUNS.replace("a,", "`header`,"),
            "from: `header`, u.*--column a=HEADING",
            {"column": {"a": "1"}},
        ),
        ("u,a\n" + RUNS, "`--header`", {"header": 2}),
        ("a;u\n1;2.000\n2;5.000\n3;4.000\n", "`--decimal`", {"decimal": "."}),
        ("a,u\n1,2\n2,5\n---\n3,4\n", "If it is a row, say `--skip 0`", {"skip": ["0"]}),
        (RUNS + "---\n6,11\n", "If it is a total, `--skip 6`", {"skip": ["6"]}),
    ],
)
def test_the_import_names_flags_that_work(tmp_path, text, words, flags):
    (tmp_path / "study.toml").write_text(UNIFORM)
    (tmp_path / "runs.csv").write_text(text)
    study = Study.load(tmp_path / "study.toml", solvable=False)

    def imported(header=None, skip=(), decimal=None, column=None):
        keys, columns = from_flags(header, skip, decimal, None), column or {}
        try:
            table = read_table(tmp_path / "runs.csv", keys, wanted_headings(study, columns))
            runs = Runs.of(table, find_roles(study, table, columns))
        except InputError as error:
            return str(error), None
        return " ".join(table.warnings), runs.values["u"].tolist()

    assert re.search(words, imported()[0])
    assert imported(**flags) == ("", [2, 5, 4])


def test_an_output_that_fits_a_parameters_column_gets_its_own_by_a_flag(tmp_path):
    (tmp_path / "study.toml").write_text(UNIFORM + "outputs.A = {}")
    (tmp_path / "runs.csv").write_text(RUNS)
    study, table = Study.load(tmp_path, solvable=False), read_table(tmp_path / "runs.csv")
    with pytest.raises(InputError, match=r"both fit.*--column NAME=HEADING"):
        find_roles(study, table, {})
    assert Runs.of(table, find_roles(study, table, {"A": "u"})).values["A"].tolist() == [2, 5, 4]


@pytest.mark.parametrize(
    ("output", "columns", "words"),
    [
        ('pattern = "u = {number}"', "a,folder,note", "add a column `log`"),
        (None, "a,folder,log", "give each of the study's .outputs. its file"),
        (None, "a,place,log", "a column `folder`"),
    ],
)
@pytest.mark.slow
def test_the_import_says_what_it_needs_to_read_folders(tmp_path, output, columns, words):
    def imported(output, columns):
        (tmp_path / "study.toml").write_text(UNIFORM + (f"outputs.u.{output}" if output else ""))
        (tmp_path / "runs.csv").write_text(f"{columns}\n1,first,out.txt\n")
        study = Study.load(tmp_path / "study.toml", solvable=False)
        return Campaign(import_runs(study, tmp_path / "runs.csv", tmp_path / "run"))

    (tmp_path / "first").mkdir()
    (tmp_path / "first/out.txt").write_text("u = 2.5\n")
    with pytest.raises(InputError, match=words):
        imported(output, columns)
    assert imported('pattern = "u = {number}"', "a,folder,log").samples.u.values.tolist() == [2.5]


def empirical_values(folder, text, keys='variable = "a"'):
    (folder / "study.toml").write_text(EMPIRICAL % keys)
    (folder / "a.csv").write_text(text)
    return list(Study.load(folder).parameters["a"].values)


@pytest.mark.parametrize(
    ("text", "words", "edited"),
    [
        ("n,a\n1,1.5\n2,\n3,2.5\n", "line 3.*start the line with #$", "n,a\n1,1.5\n#2,\n3,2.5\n"),
        ("n,a\n1,1.5\n2,nan\n3,2.5\n", "remove those rows", "n,a\n1,1.5\n3,2.5\n"),
        ("n;a\n1;1.500\n2;2.500\n", "with commas between", "n,a\n1,1.500\n2,2.500\n"),
        ("a,n\nn,a\n1,1.5\n2,2.5\n", "only one line of names", "n,a\n1,1.5\n2,2.5\n"),
    ],
)
def test_an_empirical_parameter_gets_advice_that_needs_no_key(tmp_path, text, words, edited):
    with pytest.raises(InputError, match=words) as refusal:
        empirical_values(tmp_path, text)
    assert "`" not in str(refusal.value)
    assert empirical_values(tmp_path, edited) == [1.5, 2.5]


def test_an_empirical_parameter_is_told_to_choose_its_column(tmp_path):
    with pytest.raises(InputError, match="add variable, one of n, a"):
        empirical_values(tmp_path, text := "n,a\n1,1.5\n2,2.5\n", 'units = "m"')
    assert empirical_values(tmp_path, text) == [1.5, 2.5]


def test_the_warnings_of_an_empirical_parameter_name_no_key(tmp_path, caplog):
    assert empirical_values(tmp_path, "n,a\n1,1.5\n2,2.5\n,3\n") == [1.5, 2.5]
    assert "line 4" in caplog.text and "write it like the other rows" in caplog.text
    assert "`" not in caplog.text
    assert empirical_values(tmp_path, "n,a\n1,1.5\n2,2.5\n3,3\n") == [1.5, 2.5, 3]
