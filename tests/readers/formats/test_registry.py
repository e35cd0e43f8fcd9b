"""Every format's record and module fit each other, and a file's format is found by its content."""

import h5py
import numpy as np
import pytest
import xarray

from orchestrator.readers.formats.registry import module_of
from orchestrator.readers.spec.formats import FORMATS, format_by_name
from tests.reading import OutputError, read


@pytest.mark.parametrize("record", FORMATS.values(), ids=FORMATS)
def test_a_module_defines_what_its_record_promises(record):
    module = module_of(record)
    assert callable(module.read)
    assert hasattr(module, "times") == record.states_times
    assert hasattr(module, "recognizes") == record.resembles_table
    for extension in record.extensions:
        assert format_by_name(f"run/result{extension.upper()}") is record


def write_npy(path, values):
    with path.open("wb") as file:
        np.save(file, values)


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["u"] = values


def write_netcdf(engine):
    return lambda path, values: xarray.DataArray(values, name="u").to_netcdf(path, engine=engine)


@pytest.mark.parametrize("name", ["result", "result.dat"])
@pytest.mark.parametrize(
    "write", [write_npy, write_hdf5, *map(write_netcdf, ["scipy", "h5netcdf", "netcdf4"])]
)
def test_a_binary_file_needs_no_extension(tmp_path, name, write):
    write(tmp_path / name, [1.5, 2.5])
    assert read(tmp_path, {"file": name}).values.tolist() == [1.5, 2.5]
    with pytest.raises(OutputError, match=r"not a table.*remove row"):
        read(tmp_path, {"file": name, "row": "last"})
