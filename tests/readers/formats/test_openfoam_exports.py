"""What `foamToEnsight` and `foamToVTK` write agrees with the case that they read."""

import shutil

import numpy as np
import pytest

from tests.readers.datasets import corner_means
from tests.readers.kept import read_twice
from tests.readers.openfoam_cases import foam, put, replace_in, solved_duct
from tests.reading import OutputError, read

pytestmark = pytest.mark.slow

EXPORTS = {
    "binary/duct.case": {},
    "text/duct.case": {},
    "VTK/duct.vtm.series": {"location": "cell"},
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    case = solved_duct(tmp_path_factory.mktemp("exports") / "duct")
    stress = "dimensions [0 0 0 0 0 0 0]; internalField uniform (11 12 13 22 23 33);"
    conditions = 'boundaryField { ".*" { type zeroGradient; } }'
    for time in ("0.1", "0.2", "0.3"):
        put(case, f"{time}/R", stress + conditions, "volSymmTensorField")
    ensight = "foamToEnsight -noZero -fields '(U p R)' -name"
    foam(case, f"{ensight} binary", f"{ensight} text -ascii", "foamToVTK -noZero")
    return case


@pytest.mark.parametrize("file", EXPORTS)
@pytest.mark.parametrize(
    "keys",
    [
        {"variable": "p"},
        {"variable": "R"},
        {"variable": "U", "times": "all"},
        {"variable": "U", "part": "outlet", "times": [0.2]},
        {"variable": "U_X", "part": ["roof", "floor"]},
    ],
)
def test_an_export_has_the_cases_values_at_its_cells(case, file, keys):
    found = read_twice(case, {"file": file, **keys, **EXPORTS[file]})
    expected = read(case, {"file": "case.foam", **keys})
    rtol = 6e-6 if file.startswith("text") else 1e-7  # six digits, or single precision
    assert found.dims == expected.dims
    np.testing.assert_allclose(found.values, expected.values, rtol=rtol)
    np.testing.assert_allclose(corner_means(found), corner_means(expected), rtol=2 * rtol)
    if "times" in keys:
        np.testing.assert_array_equal(*(v.coordinates["time"].values for v in (found, expected)))


@pytest.mark.parametrize("file", ["VTK/*/internal.vtu", "VTK/duct_*.vtm"])
def test_a_glob_of_snapshots_has_the_times_that_they_state(case, file):
    keys = {"variable": "p", "location": "cell", "times": "all"}
    found = read_twice(case, {"file": file, **keys})
    assert (found.coordinates["time"].values.tolist(), found.warnings) == ([0.1, 0.2, 0.3], ())
    expected = read(case, {"file": "case.foam", **keys})
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-7)


@pytest.mark.parametrize("section", ['SCRIPTS\nmetadata: "run.xml"', "MATERIAL"])
def test_a_section_that_vtk_skips_is_no_failure(case, tmp_path, section):
    shutil.copytree(case / "binary", tmp_path, dirs_exist_ok=True)
    (tmp_path / "duct.encas").write_text(f"{(tmp_path / 'duct.case').read_text()}\n{section}\n")
    found, expected = (
        read(tmp_path, {"file": f"duct.{e}", "variable": "p"}) for e in ("encas", "case")
    )
    np.testing.assert_array_equal(found.values, expected.values)


def test_a_line_on_which_vtk_would_loop_forever_is_refused(case, tmp_path):
    shutil.copytree(case / "binary", tmp_path, dirs_exist_ok=True)
    replace_in(tmp_path / "duct.case", "VARIABLE\n", "VARIABLE\nmatrix per node: M geometry\n")
    with pytest.raises(OutputError, match=r"not a variable that VTK knows.*start it with #"):
        read(tmp_path, {"file": "duct.case", "variable": "p"})
    replace_in(tmp_path / "duct.case", "matrix", "# matrix")
    assert read(tmp_path, {"file": "duct.case", "variable": "p"}).values.shape == (60,)


@pytest.mark.parametrize("export", ["binary", "text"])
@pytest.mark.parametrize("name", ["data/00000002/U", "geometry"])
def test_a_cut_or_missing_ensight_file_is_refused_or_loses_nothing(case, tmp_path, export, name):
    shutil.copytree(case / export, tmp_path, dirs_exist_ok=True)
    output, whole = {"file": "duct.case", "variable": "U"}, (tmp_path / name).read_bytes()
    expected = read(tmp_path, output)
    for length in range(0, len(whole), len(whole) // 30):
        (tmp_path / name).write_bytes(whole[:length])
        try:
            found = read(tmp_path, output)
        except OutputError as error:
            assert "Error" not in str(error)
        else:
            np.testing.assert_array_equal(found.values, expected.values, str(length))
            np.testing.assert_array_equal(corner_means(found), corner_means(expected))
    (tmp_path / name).unlink()
    with pytest.raises(OutputError, match=f"lists {name}, which the solver did not write"):
        read(tmp_path, output)
