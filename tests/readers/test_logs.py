import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.readers.files import in_numeric_order
from tests.reading import OutputError, read

DRAG = "drag = {number}"


@pytest.fixture
def logged(tmp_path):
    def reading(pattern, text):
        (tmp_path / "log").write_text(text)
        return read(tmp_path, {"pattern": pattern})

    return reading


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (DRAG, "step 1 drag = 12.34567\nstep 2 drag =  1.23456\nstep 3 drag =  -0.5\n"),
        (DRAG, "drag = 1.0\ndrag\t=-0.5\n"),
        (DRAG, "drag = NaN\ndrag = ****\ndrag = -0.5\n"),
        (DRAG, "drag = -0.5\nwriting drag = pressure + friction to a file\n"),
        (DRAG, "drag = -0.5\nviscous_drag = ****\n"),
        ("drag={number}", "drag=1.0\ndrag=  -0.5\n"),
        ("drag {number} N", "drag 1.0 N\ndrag-0.5   N\ndrag 3 lbf\n"),
        ("drag {number}", "drag -0.5\ndrag converged\n**** drag ****\n"),
        (r"step \d+ drag = (\S+)", "step 9 drag = 1\nstep *** drag =  -0.5\n"),
        (r"(?<=drag = ){number}", "drag = -0.5\n"),
        (r"drag *= +{number}", "drag=  -0.5\n"),
        (r"[ a-z]+: {number}", "total drag:   -0.5\n"),
        (r"drag.*{number}", "drag is -0.5\n"),
        (r"drag\D+{number}", "drag is -5.0e-01\n"),
        ("(?i)DRAG = {number}|never", "drag =  -0.5\n"),
        ("(?x) drag \\s = \\s {number}", "drag = -0.5\n"),
    ],
)
def test_the_last_number_is_found_whatever_its_padding(logged, pattern, text):
    found = logged(pattern, text)
    assert (found.values, found.warnings) == (-0.5, ())


@pytest.mark.parametrize(
    "last", ["********", "NaN", "-nan(ind)", "-1.#IND", "1.#INF00", "1.#QNAN", "+Infinity", "?????"]
)
@pytest.mark.parametrize("pattern", [DRAG, "drag {number} N", "{number} N", r"drag: ([\d.]+)"])
def test_no_earlier_value_stands_in_for_one_that_is_no_number(logged, pattern, last):
    line = pattern.replace("{number}", "{}").replace(r"([\d.]+)", "{}") + "\n"
    with pytest.raises(OutputError, match="where its number should be"):
        logged(pattern, line.format(1.5) + line.format(last) + "End\n")


@pytest.mark.parametrize(
    ("pattern", "last"),
    [
        (DRAG, "drag = \n"),
        (DRAG, "drag = unknown\n"),
        (DRAG, "drag = 1,5\n"),
        (DRAG, "drag = 1.5e-"),
        ("drag = {number} N", "drag = 2."),
        ("drag = {number} N", "drag = None N\n"),
        (r"drag = ([\d.]+)", "drag = -2.5\n"),
    ],
)
def test_a_last_line_that_is_cut_or_does_not_fit_fails(logged, pattern, last):
    with pytest.raises(OutputError, match="the pattern"):
        logged(pattern, f"drag = 1.5 N\n{last}")


def test_a_match_within_another_name_gets_a_warning(logged):
    found = logged("Time = {number}", "Time = 2\nExecutionTime = 7 s\n")
    assert found.values == 7 and "after 'Execution'" in found.warnings[0]
    assert logged(r"\bTime = {number}", "Time = 2\nExecutionTime = 7 s\n").values == 2
    assert "after 'CL/'" in logged("CD: {number}", "Total CD: 0.02\nTotal CL/CD: 15\n").warnings[0]


def test_a_pattern_for_the_end_of_a_name_sees_that_names_overflow(logged):
    with pytest.raises(OutputError, match="where its number should be"):
        logged(DRAG, "total_drag = 1.5\ntotal_drag = ****\n")


def test_a_later_line_with_a_number_in_other_words_gets_a_warning(logged):
    found = logged(DRAG, "drag = 1.5\ndrag = [2.5] N\n")
    assert found.values == 1.5 and "`drag = [2.5] N`" in found.warnings[0]


@settings(derandomize=True, max_examples=60, database=None)
@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=4), st.integers(6, 14))
def test_a_fortran_field_gives_its_last_value_or_fails(tmp_path_factory, values, width):
    fields = [text if len(text := f"{x:{width}.3f}") == width else "*" * width for x in values]
    folder = tmp_path_factory.getbasetemp()
    (folder / "log").write_text("".join(f" drag ={field} N\n" for field in fields))
    if "*" in fields[-1]:
        with pytest.raises(OutputError, match="overflow"):
            read(folder, {"pattern": "drag = {number} N"})
    else:
        assert read(folder, {"pattern": "drag = {number} N"}).values == float(fields[-1])


@settings(derandomize=True, max_examples=60, database=None)
@given(
    st.sets(st.integers(-9999, 9999)),
    st.sampled_from([1, 8, 1e7]),
    st.sampled_from(["sets/{:g}/p.xy", "{:g}", "u_{:g}.vtk", "t={:g}", "t{:g}.csv", "ca{:+g}.csv"]),
)
def test_times_sort_as_numbers(steps, divisor, form):
    names = [form.format(step / divisor) for step in sorted(steps | {0})]
    assert in_numeric_order(set(names)) == names


def test_a_hyphen_is_no_sign():
    for names in (["step-9", "step-10"], ["2024-01-09", "2024-01-10"], ["a-1-9.vtk", "a-1-10.vtk"]):
        assert in_numeric_order(names[::-1]) == names


def test_a_glob_finds_a_name_with_brackets(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/probes_Velocity[X].csv").write_text("1.5\n")
    assert read(tmp_path, {"file": "*/probes_Velocity[X].csv"}).values == 1.5


def test_a_glob_takes_the_latest_of_negative_times(tmp_path):
    for time, pressure in {"-180": 1.5, "-10": 2.5, "0": 3.5, "60": 4.5}.items():
        (tmp_path / "sets" / time).mkdir(parents=True)
        (tmp_path / "sets" / time / "p.xy").write_text(f"0 {pressure}\n")
    assert read(tmp_path, {"file": "sets/*/p.xy", "variable": 2}).values == 4.5
    assert read(tmp_path, {"file": "sets/-*/p.xy", "variable": 2}).values == 2.5
