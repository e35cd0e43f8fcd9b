"""Case files as solvers and editors write them, for one triangle."""

import pytest

from tests.readers.kept import read_twice

CASE = """FORMAT
type: ensight gold
GEOMETRY
model: 1 data/mesh*.geo
VARIABLE
scalar per element: 2 p data/p*.scl
TIME
time set: 1
number of steps: 1
filename start number: 0
filename increment: 1
time values: 0
time set: 2
number of steps: 2
filename start number: 1
filename increment: 1
time values: 0.5
1.5
"""
SAVED = {
    "plain": CASE.encode(),
    "UTF-16": CASE.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CASE.replace("\n", "\r").encode(),
    "Fortran": "".join(f" {line:79}\n" for line in CASE.splitlines()).encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_variable_has_the_times_of_its_own_set_however_the_case_was_saved(tmp_path, content):
    (data := tmp_path / "data").mkdir()
    points = "".join(f"{x:12.5e}\n" for x in (0, 1, 0, 0, 0, 1, 0, 0, 0))
    (data / "mesh0.geo").write_text(
        f"one\ntwo\nnode id assign\nelement id assign\npart\n{1:10}\nplate\n"
        f"coordinates\n{3:10}\n{points}tria3\n{1:10}\n{1:10}{2:10}{3:10}\n"
    )
    for step in (1, 2):
        (data / f"p{step}.scl").write_text(f"p\npart\n{1:10}\ntria3\n{10 * step:12.5e}\n")
    (tmp_path / "flow.case").write_bytes(content)
    found = read_twice(tmp_path, {"file": "flow.case", "variable": "p", "times": "all"})
    assert found.coordinates["time"].values.tolist() == [0.5, 1.5]
    assert found.values.tolist() == [[10], [20]]
