"""Every grid here has another count on each axis, so a transposition cannot hide."""

import h5py
import numpy as np
import pytest
import xarray
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.readers.variable import Variable
from tests.jobs.nast3d_stand_in import at_centers, centers, write_raw
from tests.reading import OutputError, read
from tests.stored_campaign import empty_campaign, fill

AXES = [np.arange(5.0), 0.5 * np.arange(4), 1 + 2.0 * np.arange(3)]
POSITION = np.stack(np.meshgrid(*AXES, indexing="ij"))
CENTER = (POSITION[:, 1:, 1:, 1:] + POSITION[:, :-1, :-1, :-1]) / 2
CELLS = (7, 5, 3)


def as_vtk(vectors, name="position"):
    array = numpy_to_vtk(vectors.T.reshape(-1, 3), deep=True)
    array.SetName(name)
    return array


def dataset(kind):
    """Its point and cell data are each their own position."""
    grid = getattr(model, "vtkStructuredGrid" if kind == "vtkUnstructuredGrid" else kind)()
    grid.SetDimensions(5, 4, 3)
    if kind == "vtkImageData":
        grid.SetOrigin(0, 0, 1)
        grid.SetSpacing(1, 0.5, 2)
    elif kind == "vtkRectilinearGrid":
        for name, axis in zip("XYZ", AXES, strict=True):
            getattr(grid, f"Set{name}Coordinates")(numpy_to_vtk(axis, deep=True))
    else:
        grid.SetPoints(points := vtkPoints())
        points.SetData(as_vtk(POSITION))
    grid.GetPointData().AddArray(as_vtk(POSITION))
    grid.GetCellData().AddArray(as_vtk(CENTER))
    if kind != "vtkUnstructuredGrid":
        return grid
    converter = vtkAppendFilter()
    converter.AddInputData(grid)
    converter.Update()
    return converter.GetOutput()


def write(path, grid):
    writer = (
        vtkIOLegacy.vtkDataSetWriter() if path.suffix == ".vtk" else vtkIOXML.vtkXMLDataSetWriter()
    )
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()


@pytest.mark.parametrize(("location", "expected"), [("point", POSITION), ("cell", CENTER)])
@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize(
    ("kind", "ending"),
    [
        ("ImageData", "vti"),
        ("RectilinearGrid", "vtr"),
        ("StructuredGrid", "vts"),
        ("UnstructuredGrid", "vtu"),
    ],
)
def test_vtk_values_lie_at_their_coordinates(tmp_path, kind, ending, legacy, location, expected):
    name = "u.vtk" if legacy else f"u.{ending}"
    write(tmp_path / name, dataset(f"vtk{kind}"))
    found = read(tmp_path, {"file": name, "location": location})
    if ending == "vtu":
        assert found.dims == ("component", location)
        np.testing.assert_array_equal(found.values.T, expected.T.reshape(-1, 3))
        assert found.coordinates["mesh_types"].values.tolist() == [12] * 24
    else:
        np.testing.assert_array_equal(found.values, expected)
        z = np.broadcast_to(found.coordinates["z"].values, expected[2].shape)
        np.testing.assert_array_equal(z, expected[2])


def test_a_turned_vtk_image_keeps_its_true_positions(tmp_path):
    image = dataset("vtkImageData")
    image.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    write(tmp_path / "u.vti", image)
    found = read(tmp_path, {"file": "u.vti", "location": "cell"}).coordinates
    np.testing.assert_array_equal(
        [found["y"].values, -found["x"].values, found["z"].values], CENTER
    )


def test_vtk_pieces_are_joined(tmp_path):
    write(tmp_path / "piece.vtu", dataset("vtkUnstructuredGrid"))
    array = '<PDataArray type="Float64" Name="position" NumberOfComponents="3"/>'
    (tmp_path / "u.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PCellData>{array}</PCellData>'
        f'<PPoints>{array}</PPoints><Piece Source="piece.vtu"/><Piece Source="piece.vtu"/>'
        "</PUnstructuredGrid></VTKFile>"
    )
    found = read(tmp_path, {"file": "u.pvtu"})
    np.testing.assert_array_equal(found.values.T, np.tile(CENTER.T.reshape(-1, 3), (2, 1)))


@pytest.mark.parametrize("name", ["u.vtk", "u.vtu"])
def test_an_ambiguous_cut_or_boastful_vtk_file_is_refused(tmp_path, name):
    write(tmp_path / name, dataset("vtkUnstructuredGrid"))
    with pytest.raises(OutputError, match="both point and cell"):
        read(tmp_path, {"file": name})
    whole = (tmp_path / name).read_bytes()
    boastful = whole.replace(b"POINTS 60", b"POINTS 6000000000").replace(
        b'ts="60', b'ts="6000000000'
    )
    for content, words in ((whole[:-300], "VTK cannot read"), (boastful, "bytes")):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(OutputError, match=words):
            read(tmp_path, {"file": name, "location": "point"})


def test_hdf5_gives_values_units_and_coordinates(tmp_path):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.create_dataset("flow/u", data=POSITION[0]).attrs["units"] = "m/s"
        file["grid/y"] = AXES[1]
        file.create_dataset("unwritten", (4,), "f8")
    keys = {"variable": "/flow/u", "dims": ["x", "y", "z"], "coordinates": {"y": "grid/y"}}
    found = read(tmp_path, {"file": "u.h5", **keys})
    np.testing.assert_array_equal(found.values, POSITION[0])
    assert (found.units, found.coordinates["y"].values.tolist()) == ("m/s", [0, 0.5, 1, 1.5])
    with pytest.raises(OutputError, match="never written"):
        read(tmp_path, {"file": "u.h5", "variable": "unwritten"})


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_axes_follow_their_names(tmp_path, engine):
    array = xarray.DataArray(
        POSITION[1].T, {"z": AXES[2], "y": AXES[1], "x": AXES[0]}, ("z", "y", "x")
    )
    array.rename("u").assign_attrs(units="m").to_netcdf(tmp_path / "u.nc", engine=engine)
    found = read(tmp_path, {"file": "u.nc", "dims": ["x", "y", "z"]})
    np.testing.assert_array_equal(found.values, POSITION[1])
    assert (found.units, found.coordinates["z"].values.tolist()) == ("m", [1, 3, 5])


def test_a_python_function_reads_anything_else(tmp_path):
    (tmp_path / "read.py").write_text("def read(path):\n    return len(path.read_text())")
    (tmp_path / "u.odd").write_text("seven!!")
    assert read(tmp_path, {"file": "u.odd", "reader": "read.py:read"}).values == 7


@pytest.mark.parametrize("order", "<>")
def test_nast3ds_raw_export_is_centered_and_joined(tmp_path, order):
    write_raw(tmp_path / "r", CELLS, order)
    keys = {"file": ["r.u", "r.v", "r.w"], "format": "nast3d"}
    found = read(tmp_path, keys)
    np.testing.assert_allclose(found.values, [at_centers(name, CELLS) for name in "uvw"], atol=2e-5)
    np.testing.assert_allclose(found.coordinates["x"].values, centers(CELLS)[0], rtol=1e-6)
    (tmp_path / "r.v").write_bytes((tmp_path / "r.v").read_bytes()[:-4])
    with pytest.raises(OutputError, match="cut short"):
        read(tmp_path, keys)


def test_nast3ds_vtk_export_is_read_despite_its_spelling(tmp_path):
    velocity = np.array([at_centers(name, CELLS) for name in "uvw"])
    axes = zip("XYZ", centers(CELLS), strict=True)
    blocks = [(f"{name}_COORDINATE {len(x)} float", x) for name, x in axes]
    blocks += [("POINT_DATA 105\nVECTORS vectors float", velocity)]
    blocks += [("SCALARS p float\nlookup_table default", at_centers("p", CELLS))]
    head = b"# vtk DataFile Version 2.0\nt\nBINARY\nDATASET RECTILINEAR_GRID\nDIMENSIONS 7 5 3"
    body = [f"\n{words}\n".encode() + values.astype(">f4").tobytes("F") for words, values in blocks]
    (tmp_path / "r.vtk").write_bytes(head + b"".join(body))
    for name, expected in {"vectors": velocity, "p": at_centers("p", CELLS)}.items():
        found = read(tmp_path, {"file": "r.vtk", "format": "nast3d-vtk", "variable": name})
        np.testing.assert_allclose(found.values, expected, rtol=1e-6)


def test_a_sample_on_another_grid_fails_with_that_reason(tmp_path):
    def on_a_stretched_grid(point):
        return {"u": Variable(AXES[0], ("x",), None, {"x": Variable(point["a"] * AXES[0], ("x",))})}

    fill(folder := empty_campaign(tmp_path), [0, 1], on_a_stretched_grid)
    assert "grid differs from the other samples' in x" in Snapshot(folder).problems[1]["u"].message


def test_a_text_vtk_file_never_gives_wrong_values_wherever_it_is_cut(tmp_path):
    write(tmp_path / "u.vtk", dataset("vtkUnstructuredGrid"))
    whole = (tmp_path / "u.vtk").read_bytes().rstrip()
    for cut in range(2, 400, 7):
        (tmp_path / "u.vtk").write_bytes(whole[:-cut])
        with pytest.raises(OutputError, match="VTK cannot read"):
            read(tmp_path, {"file": "u.vtk", "location": "point"})


@pytest.mark.parametrize(
    ("name", "engine"), [("u.nc", "scipy"), ("u.nc", "h5netcdf"), ("u.h5", "h5netcdf")]
)
def test_a_cut_netcdf_or_hdf5_file_is_refused(tmp_path, name, engine):
    xarray.DataArray(np.ones(10_000), name="u").to_netcdf(tmp_path / name, engine=engine)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-4000])
    with pytest.raises(OutputError, match="output u"):
        read(tmp_path, {"file": name, "variable": "u"})
