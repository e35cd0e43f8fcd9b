import json

import numpy as np
import pytest
import xarray

from tests.review.designs import NORMAL, design, on_axes

pytestmark = pytest.mark.slow
X = np.linspace(0, 1, 11)
MODELS = {"distribution": "discrete", "values": ["k-e", "SST", "RSM"]}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Two designs. The second has 0.1 more drag at every input."""
    home = tmp_path_factory.mktemp("designs")
    (home / "taps.csv").write_text("x,cp\n0.25,0.1\n0.5,\n0.75,9\n")
    cp = {"measured": {"file": str(home / "taps.csv"), "uncertainty": 0.02}}
    for name, gain in (("old", 0), ("new", 0.1)):

        def solve(a, model, gain=gain):
            return {"drag": 2 + a + model + gain, "cp": on_axes(lambda x: a * x, x=X)}

        keys = {"parameters": {"a": NORMAL, "model": MODELS}, "outputs": {"cp": cp}}
        design(home / name, solve, 12, solver={"function": f"{__file__}:home"}, **keys)
    return home


def test_predict_takes_numbers_and_words_and_writes_a_file(colloc, home):
    code, text = colloc("predict", home / "old", "--at", "a=0.5", "model=RSM", "--json")
    assert code == 0 and json.loads(text)["drag"]["value"] == pytest.approx(4.5, abs=1e-3)
    assert json.loads(text)["drag"].keys() == {"value", "error"}
    assert '"extrapolation": true' in colloc("predict", home / "old", "--at", "a=20", "--json")[1]
    code, text = colloc("predict", home / "old", "--at", "a=0.5", "--out", "at.nc")
    assert code == 0 and "a = 0.5, model = SST (median)" in text and "Wrote" in text
    assert xarray.load_dataset("at.nc").cp.values == pytest.approx(0.5 * X, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "a"], "NAME=VALUE"),
        (["--at", "a=0,5"], "write a number"),
        (["--at", "a=1", "a=2"], "twice"),
        (["--at", "a=nan"], "write a number"),
        (["--at", "a=inf"], "write a number"),
        (["--at", "modle=SST"], "Did you mean 'model'"),
        (["--at", "model=LES"], "SST"),
        (["--out", "at.png"], ".vtu"),
    ],
)
def test_bad_values_for_predict_get_one_message(colloc, home, arguments, words):
    code, text = colloc("predict", home / "old", *arguments)
    assert code == 2 and words in text and text.count("\n") == 1


def test_compare_prints_the_second_minus_the_first(colloc, home):
    code, text = colloc("compare", home / "old", home / "new", "--json")
    drag = json.loads(text)["drag"]
    assert code == 0 and drag["difference"] == pytest.approx(0.1) and drag["error"] < 1e-9
    assert drag["probability_greater"] == 1 and drag["std"] < 1e-9
    code, text = colloc("compare", home / "new", home / "old", "--out", "both.csv")
    assert code == 0 and "old minus new" in text and "smaller mean of drag" in text


def test_the_status_counts_the_measured_points_that_lie_outside(colloc, home):
    status = json.loads(colloc("status", home / "old", "--json")[1])
    assert status["measured"] == {"cp": {"points": 2, "outside": 1, "unknown": ["grid error"]}}
    text = colloc("status", home / "old")[1]
    assert "1 of 2 measured points of cp lies outside" in text and "left out: line 3" in text
