"""A target of `onto` that no sample could use is refused before any solve."""

import pytest

from orchestrator.common.errors import InputError
from orchestrator.study.checks import check_study
from tests.reading import study_with


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("absent.vtu", None, "does not exist"),
        ("cut.vtu", '<VTKFile type="UnstructuredGrid"><Unstr', "VTK cannot read it"),
        ("pieces.pvtu", "", "give one file that holds a mesh"),
        ("bare.csv", "0.5,1.5\n2.5,3.5\n", "name its columns"),
        ("nan.csv", "x,y\n0.5,1\n2.5,nan\n", "y is nan in line 3"),
        ("gap.csv", "x,y\n0.5,\n2.5,3.5\n", "no value.*start the line with #"),
    ],
)
def test_a_bad_target_file_is_named(tmp_path, monkeypatch, file, content, words):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / file).write_text(content)
    with pytest.raises(InputError, match=f"outputs.u.onto: .*{file}.* {words}"):
        check_study(study_with({"file": "u.csv", "variable": "u", "onto": file}))
