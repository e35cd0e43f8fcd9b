"""`times`: fields from globs and lists, and series in the parts that restarts leave."""

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from orchestrator.readers.files import SolverFiles
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.series import match_times
from tests.readers import meshes
from tests.readers.grids import assert_in_time, hexahedra, pressure, shifted, velocity
from tests.readers.kept import kept, outcome, read_twice
from tests.reading import OutputError, read

PROBES = {"file": "postProcessing/probes/*/p", "variable": "p"}


def part(folder, start, rows, header="# Time p"):
    (path := folder / f"postProcessing/probes/{start}/p").parent.mkdir(parents=True)
    path.write_text("\n".join([header, *(" ".join(map(str, row)) for row in rows), ""]))


def snapshots(folder, name, times):
    for time in times:
        (path := folder / name.format(time)).parent.mkdir(exist_ok=True)
        meshes.write(path, hexahedra(time=time))
    return [name.format(time) for time in times]


def test_a_restarted_series_is_joined_or_gets_a_warning(tmp_path):
    part(tmp_path, 0, [(0.1, 1.5), (0.2, 2.5)])
    part(tmp_path, 0.2, [(0.3, 3.5), (0.4, 4.5)])
    whole = read_twice(tmp_path, {**PROBES, "dims": ["Time"], "times": "all"})
    assert (whole.values.tolist(), whole.warnings) == ([1.5, 2.5, 3.5, 4.5], ())
    assert whole.coordinates["Time"].values.tolist() == [0.1, 0.2, 0.3, 0.4]
    last = read(tmp_path, {**PROBES, "dims": ["Time"]})
    assert last.values.tolist() == [3.5, 4.5] and 'times = "all"' in last.warnings[0]
    assert read(tmp_path, {**PROBES, "times": [0.2, 0.4]}).values.tolist() == [2.5, 4.5]
    assert read(tmp_path, {**PROBES, "times": 0.3}).values == 3.5


@given(
    runs=st.lists(
        st.tuples(st.integers(1, 12), st.lists(st.integers(1, 5), min_size=1, max_size=6)),
        min_size=1,
        max_size=4,
    ),
    origin=st.sampled_from([-20, 0, 90]),
    in_one_file=st.booleans(),
)
@pytest.mark.slow
def test_each_restart_replaces_all_from_its_first_time_on(
    tmp_path_factory, runs, origin, in_one_file
):
    folder, start, expected, every_row = tmp_path_factory.mktemp("runs"), origin, {}, []
    for number, (later, steps) in enumerate(runs):
        start += later
        times = ((start + np.cumsum([0, *steps])) / 8).tolist()
        rows = [(time, 100 * number + index) for index, time in enumerate(times)]
        expected = {t: value for t, value in expected.items() if t < times[0]} | dict(rows)
        every_row += rows
        if not in_one_file:
            part(folder, start / 8, rows)
    if in_one_file:
        part(folder, 0, every_row)
    found = read(folder, {**PROBES, "times": "all"})
    assert dict(zip(found.coordinates["time"].values, found.values, strict=True)) == expected
    assert found.coordinates["time"].values.tolist() == sorted(expected)


def test_a_series_of_vectors_has_time_first(tmp_path):
    part(tmp_path, 0, [(1, "(1 2 3)"), (2, "(9 9 9)")], "# Time U")
    part(tmp_path, 1, [(2, "(4 5 6)")], "# Time U")
    found = read(tmp_path, {**PROBES, "variable": "U", "times": "all"})
    assert (found.dims, found.values.tolist()) == (("time", "component"), [[1, 2, 3], [4, 5, 6]])


def test_a_restart_that_wrote_no_row_adds_nothing(tmp_path):
    part(tmp_path, 0, [(1, 5), (2, 6)])
    part(tmp_path, 1, [])
    part(tmp_path, 2, [(3, 7)])
    assert read_twice(tmp_path, {**PROBES, "times": "all"}).values.tolist() == [5, 6, 7]


def test_a_missing_part_of_a_series_gets_a_warning(tmp_path):
    part(tmp_path, 0, [(time, 1) for time in range(10)])
    part(tmp_path, 50, [(time, 1) for time in range(51, 60)])
    assert "nothing between 9 and 51" in read(tmp_path, {**PROBES, "times": "all"}).warnings[0]


def test_parts_that_were_not_kept_never_give_a_shorter_series(tmp_path):
    part(solve := tmp_path / "solve", 0, [(1, 5), (2, 6)])
    part(solve, 2, [(3, 7), (4, 8)])
    outcome(files := SolverFiles(solve), PROBES)
    with pytest.raises(OutputError, match="probes/0/p was not kept"):
        outcome(kept(files, tmp_path), {**PROBES, "times": "all"})


def test_netcdf_parts_are_joined_along_their_time(tmp_path):
    for name, times in (("a", [0.0, 1, 2]), ("b", [2.0, 3])):
        values = np.add.outer([10, 20], times) + 100 * (name == "b")
        array = xarray.DataArray(values, {"x": [0.0, 1], "time": times}, name="u")
        array.to_netcdf(tmp_path / f"{name}.nc", engine="h5netcdf")
    found = read_twice(tmp_path, {"file": "*.nc", "times": [1, 2]})
    assert (found.dims, found.values.tolist()) == (("time", "x"), [[11, 21], [112, 122]])


@pytest.mark.parametrize("name", ["{}/flow.vtu", "flow_{}.vtu", "run2-t{}.vtu"])
def test_a_globs_times_are_the_numbers_in_which_its_names_differ(tmp_path, name):
    snapshots(tmp_path, name, [0.25, 2, 10])
    output = {"file": name.format("*"), "variable": "U", "times": "all"}
    assert_in_time(found := read_twice(tmp_path, output), velocity, [0.25, 2, 10])
    assert found.dims == ("time", "component", "point")
    assert ("may count steps" in "".join(found.warnings)) == ("/" not in name)
    assert_in_time(read_twice(tmp_path, {**output, "times": [2]}), velocity, [2])


def test_listed_files_take_the_listed_times(tmp_path):
    for index, time in enumerate([0.5, 0.75]):
        meshes.write(tmp_path / f"{index + 1}00.vtu", hexahedra(time=time))
    output = {"file": ["100.vtu", "200.vtu"], "variable": "p", "times": [0.5, 0.75]}
    assert_in_time(read_twice(tmp_path, output), pressure, [0.5, 0.75])


def test_a_list_of_vector_files_is_a_field_in_time(tmp_path):
    files = snapshots(tmp_path, "{}/flow.vtu", [1, 2, 3])
    assert_in_time(read_twice(tmp_path, {"file": files, "variable": "U"}), velocity, [1, 2, 3])


def test_a_glob_for_each_component_gives_a_vector_in_time(tmp_path):
    for time in (1, 2):
        for factor, name in ((1, "u"), (10, "v")):
            np.save(tmp_path / f"{name}_{time}.npy", factor * time * np.ones(3))
    output = {"file": ["u_*.npy", "v_*.npy"], "times": "all"}
    found = read_twice(tmp_path, {**output, "dims": ["time", "component", "x"]})
    assert found.values[..., 0].tolist() == [[1, 10], [2, 20]]
    (tmp_path / "v_2.npy").rename(tmp_path / "v_3.npy")
    with pytest.raises(OutputError, match="not written at the same times"):
        read(tmp_path, output)


@pytest.mark.parametrize("dims", [None, ["component", "time"]])
def test_a_series_for_each_component_gives_a_vector_in_time(tmp_path, dims):
    for name, text in {
        "u1": "1,1\n2,2",
        "u2": "3,3\n4,4",
        "v1": "1,5\n2,6",
        "v2": "3,7\n4,8",
    }.items():
        (tmp_path / f"{name}.csv").write_text(f"time,f\n{text}\n")
    output = {"file": ["u*.csv", "v*.csv"], "variable": "f", "times": "all", "dims": dims}
    found = read_twice(tmp_path, output)
    assert (found.dims, found.values.T.tolist()) == (
        ("time", "component"),
        [[1, 2, 3, 4], [5, 6, 7, 8]],
    )


@pytest.mark.parametrize("extension", ["npy", "vtu", "csv"])
def test_a_glob_of_which_one_file_is_read_says_so_until_a_key_confirms_it(tmp_path, extension):
    for step in (1, 2):
        np.save(tmp_path / f"{step}.npy", step)
        meshes.write(tmp_path / f"{step}.vtu", hexahedra(), cell=np.full(24, step))
        (tmp_path / f"{step}.csv").write_text(f"f\n{step}\n")
    output = {"file": f"*.{extension}"} | ({} if extension == "npy" else {"variable": "f"})
    assert 'only the last was read: `times = "last"`' in read(tmp_path, output).warnings[0]
    for keys in ({"times": "last"}, {"file": f"2*.{extension}"}):
        found = read_twice(tmp_path, output | keys)
        assert (set(found.values.flat), found.warnings) == ({2}, ())


def test_the_five_of_h5_is_no_time(tmp_path):
    for step in (9, 10):
        with h5py.File(tmp_path / f"out{step}.h5", "w") as file:
            file["u"] = [step, 0.0]
    found = read(tmp_path, {"file": "out*.h5", "variable": "u", "times": "all"})
    assert found.coordinates["time"].values.tolist() == found.values[:, 0].tolist() == [9, 10]


@pytest.mark.slow
def test_snapshots_on_other_meshes_need_onto(tmp_path):
    for time in (1, 2):
        (tmp_path / str(time)).mkdir()
        meshes.write(tmp_path / f"{time}/u.vtu", hexahedra(shifted(time / 4)[:, : 3 + time], time))
    output = {"file": "*/u.vtu", "variable": "U", "times": "all"}
    with pytest.raises(OutputError, match="changes in time: interpolate with onto"):
        read(tmp_path, output)
    found = read(tmp_path, {**output, "onto": {"points": [[1.5, 1, 3]], "time": [1.25]}})
    np.testing.assert_allclose(found.values.ravel(), velocity(np.array([1.5, 1, 3]), 1.25))


@given(
    start=st.floats(-10, 100),
    step=st.floats(0.02, 3),
    index=st.integers(1, 8),
    off=st.floats(0.1, 0.9),
)
def test_a_time_matches_its_rounded_self_and_never_a_neighbour(start, step, index, off):
    exact = start + step * np.arange(10)
    for written in ([float(f"{each:g}") for each in exact], exact.astype("f4").tolist()):
        assert match_times([exact[index]], written) == [index]
        with pytest.raises(ValueError, match="nearby"):
            match_times([exact[index] + off * step], written)


@pytest.mark.parametrize("times", [[], [2, 1], [1, 1], "first", [True], [float("nan")]])
def test_times_are_all_or_rising_numbers(times):
    with pytest.raises(ValidationError, match=r"rising order|one time, or a list"):
        Output(file="case.foam", times=times)
