"""Vectors and tensors that a file holds as one array or column for each component."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.readers.formats.components import gather_components
from tests.reading import OutputError, read

SPELLINGS = {
    "Velocity": [
        "VelocityX,VelocityY,VelocityZ",
        "Velocity_X,Velocity_Y,Velocity_Z",
        "Velocity.x,Velocity.y,Velocity.z",
        "x-velocity,y-velocity,z-velocity",
        "X Velocity,Y Velocity,Z Velocity",
        "Velocity[i],Velocity[j],Velocity[k]",
        "Velocity[i] (m/s),Velocity[j] (m/s),Velocity[k] (m/s)",
        "Velocity u [ m s^-1 ],Velocity v [ m s^-1 ],Velocity w [ m s^-1 ]",
    ],
    "U": ["Ux,Uy,Uz", "U1,U2,U3", "U_1,U_2,U_3", "U(1),U(2),U(3)"],
}


@pytest.mark.parametrize(
    ("variable", "header"), [(name, own) for name in SPELLINGS for own in SPELLINGS[name]]
)
def test_columns_form_a_vector_in_any_order(tmp_path, variable, header):
    x, y, z = header.split(",")
    (tmp_path / "u.csv").write_text(f"time,{z},{x},{y}\n0,3,1,2\n1,6,4,5\n")
    found = read(tmp_path, {"file": "u.csv", "variable": variable})
    assert (found.values.tolist(), found.warnings) == ([[1, 2, 3], [4, 5, 6]], ())
    assert found.dims[1] == "component"


def test_the_columns_of_a_tensor_are_labeled(tmp_path):
    (tmp_path / "u.csv").write_text("S11,S22,S33,S12,S13,S23\n11,22,33,12,13,23\n")
    found = read(tmp_path, {"file": "u.csv", "variable": "S"})
    labeled = dict(zip(found.coordinates["component"].values, found.values, strict=True))
    assert labeled == {"XX": 11, "YY": 22, "ZZ": 33, "XY": 12, "YZ": 23, "XZ": 13}


@pytest.mark.parametrize("header", ["Ux,Uz,p,q", "U1,U2,U3,U4", "UU,UV,UW,p", "Ux,Uy,U_x,U_z"])
def test_an_incomplete_or_doubled_set_of_columns_is_no_vector(tmp_path, header):
    (tmp_path / "u.csv").write_text(f"{header}\n1,2,3,4\n")
    with pytest.raises(OutputError, match="no column 'U'"):
        read(tmp_path, {"file": "u.csv", "variable": "U"})


@given(st.lists(st.sampled_from([a + b for a in "xyz" for b in "xyz"]), unique=True))
def test_a_tensor_uses_all_its_arrays_each_under_its_own_label_or_none(suffixes):
    names = [f"stress_{suffix}" for suffix in suffixes]
    members = gather_components("stress", [*names, "strain_xx", "stress"])
    assert sorted(members.values()) in ([], sorted(names))
    for label, name in members.items():
        assert sorted(label.lower()) == sorted(name[-2:])
    if members:
        assert {"XX", "YY", "XY"} <= members.keys()


def test_tecplots_variables_form_a_vector_too(tmp_path):
    text = 'VARIABLES = "X" "Y Velocity" "X Velocity"\nZONE I=2, F=POINT\n0 2 1\n1 4 3\n'
    (tmp_path / "u.tec").write_text(text)
    found = read(tmp_path, {"file": "u.tec", "variable": "Velocity"})
    np.testing.assert_array_equal(found.values.squeeze(), [[1, 3], [2, 4]])
