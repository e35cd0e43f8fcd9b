"""NetCDF, HDF5 and MATLAB files, each written by a library of its format."""

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from tests.reading import OutputError, read

X, Y = np.array([0.0, 1, 4]), np.array([10.0, 20])
U = X[:, None] + Y  # 3 × 2, so that swapped axes show
KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]


def netcdf(folder, kind="NETCDF4"):
    file = netCDF4.Dataset(folder / "f.nc", "w", format=kind)
    for name, values in {"x": X, "y": Y}.items():
        file.createDimension(name, len(values))
        file.createVariable(name, "f8", name)[:] = values
    return file


@pytest.mark.parametrize("kind", KINDS)
def test_packed_netcdf_values_are_unpacked_and_their_fill_is_a_mask(tmp_path, kind):
    with netcdf(tmp_path, kind) as file:
        packed = file.createVariable("u", "i2", ("x", "y"), fill_value=-999)
        packed.setncatts({"scale_factor": 0.25, "add_offset": 15.0, "units": "m"})
        packed[:] = np.ma.masked_equal(U, 20)
    found = read(tmp_path, {"file": "f.nc"})
    assert_array_equal(found.values, [[10, np.nan], [11, 21], [14, 24]])
    assert (found.dims, found.units, found.masked, found.warnings) == (("x", "y"), "m", True, ())
    assert_array_equal(found.coordinates["x"].values, X)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "i4"])
def test_a_default_fill_value_is_never_a_value(tmp_path, kind, dtype):
    with netcdf(tmp_path, kind) as file:
        for name, written in {"holed": slice(1, 3), "unfinished": slice(2)}.items():
            variable = file.createVariable(name, dtype, ("x", "y"))
            variable.scale_factor = 0.5
            variable[written] = U[written]
    found = read(tmp_path, {"file": "f.nc", "variable": "holed"})
    assert_array_equal(found.values, [[np.nan, np.nan], *U[1:]])
    assert "never written" in found.warnings[0]
    with pytest.raises(OutputError, match="never written"):
        read(tmp_path, {"file": "f.nc", "variable": "unfinished"})


def test_a_netcdf_group_sees_the_coordinates_above_it(tmp_path):
    with netcdf(tmp_path) as file:
        for path, values in {"flow/u": U, "flow/mean/u": -U, "heat/T": 2 * U}.items():
            file.createVariable(path, "f8", ("x", "y"))[:] = values
    for variable, expected in {"flow/u": U, "/flow/mean/u": -U, "T": 2 * U}.items():
        found = read(tmp_path, {"file": "f.nc", "variable": variable, "dims": ["y", "x"]})
        assert_array_equal(found.values, expected.T)
        assert_array_equal(found.coordinates["y"].values, Y)
    with pytest.raises(OutputError, match="several groups: flow/u, flow/mean/u"):
        read(tmp_path, {"file": "f.nc", "variable": "u"})


@pytest.mark.parametrize("kind", KINDS)
def test_a_netcdf_series_that_is_cut_anywhere_gives_no_zeros(tmp_path, kind):
    with netcdf(tmp_path, kind) as file:
        file.createDimension("time", None)
        for name in ("p", "u"):
            file.createVariable(name, "f4", ("time", "x", "y"))[:] = [U, 2 * U]
    output, whole = {"file": "f.nc", "variable": "u"}, (tmp_path / "f.nc").read_bytes()
    assert_array_equal(read(tmp_path, output).values, [U, 2 * U])
    for end in (len(whole) - 1, len(whole) - 24, len(whole) // 2, 20):
        (tmp_path / "f.nc").write_bytes(whole[:end])
        with pytest.raises(OutputError, match=r"f\.nc: it is cut short"):
            read(tmp_path, output)


def test_hdf5_follows_links_and_never_gives_zeros_for_a_lost_source(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as part:
        part["u"] = U
    with h5py.File(tmp_path / "f.h5", "w") as file:
        layout = h5py.VirtualLayout(U.shape, "f8")
        layout[:] = h5py.VirtualSource("part.h5", "u", U.shape)
        file.create_virtual_dataset("joined", layout)
        file["linked"] = h5py.ExternalLink("part.h5", "/u")
    for variable in ("joined", "linked"):
        assert_array_equal(read(tmp_path, {"file": "f.h5", "variable": variable}).values, U)
    (tmp_path / "part.h5").unlink()
    for variable in ("joined", "linked"):
        with pytest.raises(OutputError, match=r"points to part\.h5, which is not there"):
            read(tmp_path, {"file": "f.h5", "variable": variable})


def test_hdf5_tells_of_masks_and_of_chunks_that_were_never_written(tmp_path):
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file.create_dataset("sea", data=[1.5, -9999]).attrs["_FillValue"] = -9999.0
        file.create_dataset("half", (4,), "f8", chunks=(2,))[:2] = 1
    assert_array_equal(read(tmp_path, {"file": "f.h5", "variable": "sea"}).values, [1.5, np.nan])
    assert "never written" in read(tmp_path, {"file": "f.h5", "variable": "half"}).warnings[0]


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab_matrices_keep_their_axes_and_vectors_lose_one(tmp_path, options):
    savemat(tmp_path / "f.mat", {"u": U, "x": X, "drag": 1.5}, **options)
    found = read(tmp_path, {"file": "f.mat", "variable": "u", "dims": ["x", "y"]})
    assert_array_equal(found.values, U)
    assert_array_equal(found.coordinates["x"].values, X)
    assert read(tmp_path, {"file": "f.mat", "variable": "x"}).values.tolist() == X.tolist()
    assert read(tmp_path, {"file": "f.mat", "variable": "drag"}).values.tolist() == 1.5


@pytest.mark.parametrize("version", [b"7.3", b"7.0"])  # MATLAB 7.4 writes 7.0 above its HDF5
def test_a_matlab_struct_is_read_by_field_in_both_kinds_of_file(tmp_path, version):
    savemat(tmp_path / "5.mat", {"result": {"u": U, "note": "text"}})
    with h5py.File(tmp_path / "73.mat", "w", userblock_size=512) as file:  # as MATLAB lays it out
        file.create_dataset("result/u", data=U.T).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("result/note", data=[[116]]).attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "73.mat").open("r+b") as file:
        file.write(b"MATLAB %b MAT-file" % version)
    for name in ("5.mat", "73.mat"):
        assert_allclose(read(tmp_path, {"file": name, "variable": "result.u"}).values, U)
        with pytest.raises(OutputError, match="is text"):
            read(tmp_path, {"file": name, "variable": "result.note"})


@pytest.mark.parametrize("ending", ["nc", "h5", "mat", "npy", "npz", "json", "xlsx", "csv"])
@pytest.mark.parametrize(
    "start", [b"", b"CDF\x01", b"CDF\x05", b"\x89HDF\r\n\x1a\n", b"PK\x03\x04", b"\x93NUMPY"]
)
def test_a_file_of_noise_gets_a_sentence_of_ours(tmp_path, ending, start):
    noise = np.random.default_rng(0).bytes(300) + b"\0"
    (tmp_path / f"f.{ending}").write_bytes(start + noise)
    with pytest.raises(OutputError, match=rf"^output u: f\.{ending}(: it| is| cannot)") as refusal:
        read(tmp_path, {"file": f"f.{ending}"})
    assert "Error" not in str(refusal.value)


def test_a_compressed_file_gets_advice(tmp_path):
    with pytest.raises(ValueError, match="unpack it"):
        read(tmp_path, {"file": "u.csv.gz"})
