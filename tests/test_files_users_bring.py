"""Study files, templates and outputs, from the bytes on disk to the values that are used."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Study
from orchestrator.common.quantities import parse_duration, parse_size
from orchestrator.readers.log import check_success
from orchestrator.readers.text import parse_number
from orchestrator.sample.prepare import prepare_folder
from orchestrator.study.filters import fortran
from orchestrator.study.templates import render
from tests.reading import OutputError, read, study_with

STUDY = """name = "Düse"
samples = 2
parameters.a = { distribution = "uniform", low = 0, high = 1.5 }
solver.commands = ["true"]
outputs.u.file = "u.txt"
"""
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_reads_the_same_in_any_encoding(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    study = Study.load(tmp_path)
    assert (study.name, study.parameters["a"].high) == ("Düse", 1.5)


@given(st.integers(0, 30), st.integers(0, 23), st.integers(0, 59))
def test_spellings_of_a_duration_agree(days, hours, minutes):
    spellings = (f"{days}-{hours:02}:{minutes:02}:00", f"{days}d {hours}h {minutes}min")
    assert set(map(parse_duration, spellings)) == {86400 * days + 3600 * hours + 60 * minutes}


@given(st.integers(1, 10**6), st.sampled_from(["G", "GB", " GiB", "gb"]))
def test_spellings_of_a_size_agree(count, unit):
    assert parse_size(f"{count}{unit}") == count * 2**30


@given(FINITE)
def test_a_number_survives_a_template(number):
    assert float(render("{{ a }}", {"a": number}, "t")) == number == parse_number(fortran(number))


def test_a_template_keeps_the_solvers_signs_its_newline_and_its_executable_bit(tmp_path):
    (tmp_path / "run.j2").write_text("${#a[@]} {{1, 2}, {3, 4}} {{ a }} [{{ a | width(6) }}]\n")
    (tmp_path / "run.j2").chmod(0o755)
    study = study_with({"file": "u.txt"}, inputs=["run.j2"])
    prepare_folder(study, tmp_path, tmp_path / "work", {"a": 0.25})
    assert (tmp_path / "work/run").read_text() == "${#a[@]} {{1, 2}, {3, 4}} 0.25 [  0.25]\n"
    assert (tmp_path / "work/run").stat().st_mode & 0o100


@pytest.mark.parametrize(
    ("name", "text", "keys"),
    [
        ("u.csv", "t,drag\n0,1.5\n1,0.002\n", {"variable": "drag"}),
        ("u.csv", "Run 7\n\nt; Drag \n0;1,5\n;\n1;0,002\n", {"variable": "drag"}),
        ("u.dat", "# t drag\n0 1.5D0\n1 2.0D-3\n", {"variable": 2}),
        ("u.json", '{"forces": {"drag": [1.5, 2e-3]}}', {"variable": "forces.drag"}),
    ],
)
def test_text_outputs_give_their_numbers(tmp_path, name, text, keys):
    (tmp_path / name).write_text(text)
    assert read(tmp_path, {"file": name, **keys}).values.tolist() == [1.5, 0.002]


def test_a_raw_array_is_not_transposed(tmp_path):
    field = np.arange(24, dtype=">f4").reshape(2, 3, 4)
    (tmp_path / "u.bin").write_bytes(b"head" + field.tobytes("F"))
    keys = {"dtype": ">f4", "shape": [2, 3, 4], "order": "F", "offset": 4}
    np.testing.assert_array_equal(read(tmp_path, {"file": "u.bin", **keys}).values, field)


def test_a_glob_takes_the_last_step_in_numeric_order(tmp_path):
    for step in (9, 10):
        np.save(tmp_path / f"u{step}.npy", step)
    assert read(tmp_path, {"file": "u*.npy"}).values == 10


def test_a_log_gives_its_last_number_and_must_show_success(tmp_path):
    (tmp_path / "log").write_text("drag = 1.0\ndrag = 2.5e-1\nconverged\n")
    assert read(tmp_path, {"pattern": "drag = {number}"}).values == 0.25
    check_success(tmp_path / "log", "converged")
    with pytest.raises(ValueError, match="no line of the log matches"):
        check_success(tmp_path / "log", "End")


def test_pickles_and_headers_that_claim_too_much_are_refused(tmp_path):
    np.save(tmp_path / "u.npy", np.array([{}]))
    with pytest.raises(OutputError, match="pickled"):
        read(tmp_path, {"file": "u.npy"})
    np.save(tmp_path / "u.npy", np.ones(100))
    (tmp_path / "u.npy").write_bytes((tmp_path / "u.npy").read_bytes()[:200])
    with pytest.raises(OutputError, match="800 bytes of data are declared"):
        read(tmp_path, {"file": "u.npy"})


def test_binary_inputs_are_copied_untouched_or_linked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("small", "large"):
        (tmp_path / name).write_bytes(b"\xff\xfe{{ a }}\r\n\0")
    study = study_with({"file": "u.txt"}, inputs=["small"], links=["large"])
    prepare_folder(study, tmp_path, tmp_path / "work", {})
    assert (tmp_path / "work/small").read_bytes() == b"\xff\xfe{{ a }}\r\n\0"
    assert (tmp_path / "work/large").readlink() == tmp_path / "large"


def test_a_time_series_keeps_its_times_and_units(tmp_path):
    (tmp_path / "u.csv").write_text("time [s],drag [N]\n0,3\n0.5,4\n")
    series = read(tmp_path, {"file": "u.csv", "variable": "drag", "dims": ["time"]})
    time = series.coordinates["time"]
    assert (series.units, time.units, time.values.tolist()) == ("N", "s", [0, 0.5])


def test_nan_in_json_is_reported_as_nan(tmp_path):
    (tmp_path / "u.json").write_text('{"drag": NaN}')
    with pytest.raises(OutputError, match="NaN or infinity"):
        read(tmp_path, {"file": "u.json"})
