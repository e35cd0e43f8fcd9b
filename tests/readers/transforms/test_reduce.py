"""`reduce` and `window`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.integrate import quad

from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.reduce import window_and_reduce
from orchestrator.readers.variable import Variable
from tests.reading import read

ROWS = st.lists(st.tuples(st.floats(0.01, 2), st.floats(-5, 5)), min_size=2, max_size=12)
ENDS = st.tuples(st.floats(0, 0.45), st.floats(0.55, 1))


def reduced(times, values, **keys):
    series = Variable(values, ("time",), "N", {"time": Variable(times, ("time",), "s")})
    return window_and_reduce(Output(**keys), series)


def from_table(folder, rows, header="t,drag", **keys):
    (folder / "f.csv").write_text("\n".join([header, *(f"{a},{b}" for a, b in rows), ""]))
    return read(folder, {"file": "f.csv", "variable": "drag", **keys})


@given(rows=ROWS, ends=ENDS)
def test_each_statistic_is_that_of_the_line_through_the_entries(rows, ends):
    steps, values = np.array(rows).T
    times = np.cumsum(steps)
    low, high = np.interp(ends, [0, 1], times[[0, -1]])
    knots = [low, *times[(times > low) & (times < high)], high]
    line = np.interp(knots, times, values)
    area = quad(np.interp, low, high, (times, values), points=knots)[0]
    mean = area / (high - low)
    expected = {"integral": area, "mean": mean, "min": line.min(), "max": line.max()}
    for how, deviations in (("rms", line), ("std", line - mean)):
        expected[how] = np.sqrt(np.trapezoid(deviations**2, knots) / (high - low))
    for how, value in expected.items():
        found = reduced(times, values, reduce=how, window=[low, high])
        assert found.values == pytest.approx(value, abs=1e-10), how
        assert (found.dims, found.units) == ((), "N s" if how == "integral" else "N")


@given(rows=ROWS, ends=ENDS, extra=st.lists(st.floats(0, 1), max_size=20))
def test_more_steps_on_the_same_line_leave_the_mean(rows, ends, extra):
    steps, values = np.array(rows).T
    times = np.cumsum(steps)
    window, more = (np.interp(each, [0, 1], times[[0, -1]]) for each in (ends, extra))
    finer, keys = np.union1d(times, more), {"reduce": "mean", "window": window.tolist()}
    found = reduced(finer, np.interp(finer, times, values), **keys)
    assert found.values == pytest.approx(reduced(times, values, **keys).values, abs=1e-10)


def test_a_sine_on_uneven_steps_has_its_known_statistics():
    times = 3 * np.linspace(0, 1, 4001) ** 2
    values = 2 + np.sin(2 * np.pi * times)
    for how, expected in {"mean": 2, "std": 0.5**0.5, "rms": 4.5**0.5, "max": 3}.items():
        found = reduced(times, values, reduce=how, window=[0.3, 2.3])
        assert found.values == pytest.approx(expected, abs=1e-5)


def test_a_tables_rows_are_weighted_by_its_time_column(tmp_path):
    rows = [(0, 0), (1, 6), (4, 6)]
    assert from_table(tmp_path, rows, reduce="mean").values == 21 / 4
    assert from_table(tmp_path, rows, reduce="integral", window=[0.5, "end"]).values == 20.25
    cut = from_table(tmp_path, rows, window=[1, 4])
    assert (cut.values.tolist(), cut.coordinates["time"].values.tolist()) == ([6, 6], [1, 4])
    unweighted = from_table(tmp_path, rows, "case,drag", reduce="mean")
    assert unweighted.values == 4 and "count alike" in unweighted.warnings[-1]


def test_a_profile_is_integrated_along_its_coordinate_whichever_way_it_runs(tmp_path):
    rows = [(3, 1), (1, 3), (0, 3)]
    assert from_table(tmp_path, rows, "y,drag", dims=["y"], reduce="integral").values == 7


def test_the_components_of_a_vector_are_reduced_each_by_itself(tmp_path):
    (tmp_path / "f.csv").write_text("t,x,y\n0,1,10\n1,1,10\n4,3,30\n")
    found = read(tmp_path, {"file": "f.csv", "variable": ["x", "y"], "reduce": "mean"})
    assert (found.dims, found.values.tolist()) == (("component",), [1.75, 17.5])


def test_a_window_that_the_series_only_nearly_fills_gets_a_warning(tmp_path):
    fine = [(step / 100, 1) for step in range(1, 201)]
    assert not from_table(tmp_path, fine, reduce="mean", window=[0, 2.001]).warnings
    coarse = from_table(tmp_path, [(1, 1), (2, 3)], reduce="mean", window=[0, 3])
    assert coarse.values == 2 and "only part of the window" in coarse.warnings[0]


@pytest.mark.parametrize("window", [[2, 1], [1], ["end", 3], 5])
def test_a_window_has_two_ends_in_order(window):
    with pytest.raises(ValidationError, match=r"two ends|end after it starts"):
        Output(file="f.csv", window=window)
