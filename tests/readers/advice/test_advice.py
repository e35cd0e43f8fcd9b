"""Advice has to work: each case gets a message that names a key, and reads once it is followed."""

import functools
import re

import numpy as np
import openpyxl
import pytest

from orchestrator import InputError, Study
from tests.readers.advice import arrays, keys, meshes, onto, openfoam, tables, times
from tests.readers.advice.messages import messages_in
from tests.reading import OutputError, read

CASES = {
    f"{module.__name__.rpartition('.')[2]}: {name}": case
    for module in (arrays, keys, meshes, onto, openfoam, tables, times)
    for name, case in module.CASES.items()
}


def marked(name):
    """Some cases of these two modules interpolate on a mesh, and so load Numba."""
    return pytest.param(
        name, marks=[pytest.mark.slow] if name.startswith(("onto", "openfoam")) else []
    )


@pytest.fixture(scope="module")
def message_of(tmp_path_factory):
    """All cases run from this one file, so the test of completeness can reuse their messages."""
    return functools.cache(lambda name: CASES[name].message(tmp_path_factory.mktemp("advice")))


@pytest.mark.parametrize("name", [marked(name) for name in CASES])
def test_following_the_advice_gives_the_right_values(tmp_path, message_of, name):
    case = CASES[name]
    assert re.search(case.words, message_of(name))
    found = case.follow(tmp_path)
    np.testing.assert_allclose(np.ravel(found.values), case.values)
    assert not re.search(case.words, "\n".join(found.warnings))


def test_a_message_is_found_by_its_key_and_recognized_by_its_fixed_words():
    source = """
def read(count):
    "A docstring may say `skip`."
    warn(f"it has {count} parts: remove part")
    raise ValueError("the file is empty")
"""
    (message,) = messages_in(source, "formats/own.py")
    assert message.place == "formats/own.py:4"
    assert message.is_in("u.own: it has 3 parts: remove part")
    assert not message.is_in("it has 3 zones: remove part")
    assert len(list(messages_in(source, "spec/own.py"))) == 2


def test_a_gap_in_an_empirical_parameters_table_gets_advice_that_needs_no_key(tmp_path):
    (tmp_path / "study.toml").write_text(
        'name = "s"\nsamples = 4\nsolver.commands = ["true"]\noutputs.u.file = "u.txt"\n'
        'parameters.a = { distribution = "empirical", file = "a.csv", variable = "a" }\n'
    )
    (tmp_path / "a.csv").write_text("run,a\n1,1.5\n2,\n3,2.5\n4,4\n")
    with pytest.raises(InputError, match=r"line 3.*start the line with #$"):
        Study.load(tmp_path)
    (tmp_path / "a.csv").write_text("run,a\n1,1.5\n#2,\n3,2.5\n4,4\n")
    assert list(Study.load(tmp_path).parameters["a"].values) == [1.5, 2.5, 4]


def test_a_workbook_that_shows_only_a_chart_needs_the_name_of_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["b"])
    book.active.append([2.5])
    book.active.sheet_state = "hidden"
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.LineChart())
    book.active = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(OutputError, match="Name a hidden one with `sheet`"):
        read(tmp_path, {"file": "t.xlsx", "variable": "b"})
    assert read(tmp_path, {"file": "t.xlsx", "variable": "b", "sheet": "Sheet"}).values == 2.5
