"""A series in several NetCDF files, in the layouts of WRF, ROMS and other models."""

from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pytest

from tests.readers.kept import read_twice
from tests.reading import read

START = datetime(2020, 6, 1, 11, 40)
CLASSIC = "NETCDF3_64BIT_OFFSET"


def wrf_frames(folder, variables, kind=CLASSIC):
    """One frame in each file, every ten minutes across a full hour."""
    for frame in range(4):
        date = f"{START + timedelta(minutes=10 * frame):%Y-%m-%d_%H:%M:%S}"
        with netCDF4.Dataset(folder / f"wrfout_d01_{date}", "w", format=kind) as file:
            for dim, size in {"Time": None, "DateStrLen": 19, "y": 1, "x": 2}.items():
                file.createDimension(dim, size)
            warm = file.createVariable("T2", "f4", ("Time", "y", "x"))
            warm[0] = [[290 + frame, 300 + frame]]
            if "Times" in variables:
                file.createVariable("Times", "S1", ("Time", "DateStrLen"))[0] = list(date)
            if "XTIME" in variables:
                minutes = file.createVariable("XTIME", "f4", "Time")
                minutes.units, minutes[0] = "minutes since 2020-06-01 11:40:00", 10 * frame
                warm.coordinates = "XTIME"


def records(path, dim, name, times, values, **attributes):
    # Each kind of file marks an unlimited dim in its own way. Only `frame` depends on that mark.
    with netCDF4.Dataset(path, "w", format="NETCDF4" if dim == "frame" else CLASSIC) as file:
        file.createDimension(dim, None)
        file.createDimension("xi_rho", 2)
        file.createVariable(name, "f8", dim)[:] = times
        file[name].setncatts(attributes)
        file.createVariable("zeta", "f8", (dim, "xi_rho"))[:] = np.add.outer(values, [0, 10])


@pytest.mark.parametrize("kind", [pytest.param("NETCDF4", marks=pytest.mark.slow), CLASSIC])
@pytest.mark.parametrize(("variables", "step"), [(["Times", "XTIME"], 10), (["Times"], 600)])
def test_the_frames_of_wrf_are_joined_by_their_times(tmp_path, kind, variables, step):
    wrf_frames(tmp_path, variables, kind)
    output = {"file": "wrfout_d01_*", "variable": "T2", "times": "all"}
    found = read_twice(tmp_path, output)
    assert (found.dims, found.warnings) == (("Time", "y", "x"), ())
    assert np.diff(found.coordinates["Time"].values).tolist() == [step] * 3
    mean = read(tmp_path, {**output, "format": "netcdf", "reduce": "mean"})
    assert mean.values.tolist() == [[291.5, 301.5]]


def test_dates_in_names_order_the_snapshots_across_a_full_hour(tmp_path):
    wrf_frames(tmp_path, [])
    found = read(tmp_path, {"file": "wrfout_d01_*", "variable": "T2", "times": "all"})
    assert found.coordinates["time"].values.tolist() == [0, 600, 1200, 1800]
    assert found.values[..., 0].ravel().tolist() == [290, 291, 292, 293]
    assert "dates in its files' names" in found.warnings[0]


@pytest.mark.parametrize(
    ("dim", "name", "attributes"),
    [
        ("ocean_time", "ocean_time", {"units": "seconds since 2001-01-01 00:00:00"}),
        ("MT", "MT", {"units": "days since 1900-12-31"}),
        ("frame", "frame", {"units": "s"}),
        ("l", "l", {"axis": "T"}),
        ("record", "time", {}),
    ],
)
def test_files_of_records_are_joined_whatever_their_time_is_called(tmp_path, dim, name, attributes):
    for number, first in ((1, 0), (2, 3)):
        steps = first + np.arange(3)
        records(tmp_path / f"his_000{number}.nc", dim, name, 600 * steps, steps, **attributes)
    output = {"file": "his_*.nc", "variable": "zeta", "times": "all"}
    mean = read_twice(tmp_path, {**output, "reduce": "mean"})
    assert (mean.values.tolist(), mean.warnings) == (pytest.approx([2.5, 12.5]), ())
    assert read(tmp_path, {**output, "times": 1800}).values.tolist() == [3, 13]
    assert read(tmp_path, {**output, "times": "last"}).values.tolist() == [5, 15]


def test_files_that_each_count_from_their_own_date_are_put_on_one_axis(tmp_path):
    records(tmp_path / "a.nc", "time", "time", [0, 12], [0, 1], units="hours since 2020-2-28")
    records(tmp_path / "b.nc", "time", "time", [0, 0.5], [2, 3], units="days since 2020-02-29 0:0")
    found = read(tmp_path, {"file": "*.nc", "variable": "zeta", "times": "all"})
    assert found.coordinates["time"].values.tolist() == [0, 12, 24, 36]
    assert found.values[:, 0].tolist() == [0, 1, 2, 3]
