"""Small files for the cases of advice. A function in place of a file's content writes it."""

import io

import h5py
import numpy as np
import xarray


def npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


def npz(**arrays):
    return lambda path: np.savez(path, **arrays)


def hdf5(**arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(arrays)

    return write


def netcdf(values, dims, fill=None, **coordinates):
    def write(path):
        array = xarray.DataArray(np.array(values, float), coordinates, dims, "u")
        array.to_netcdf(path, engine="scipy", encoding={"u": {"_FillValue": fill}})

    return write
