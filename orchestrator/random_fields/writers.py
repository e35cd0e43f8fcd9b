"""The files of `solver.write`, in which a solver gets a realization."""

from collections.abc import Collection
from pathlib import Path, PurePath

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.mesh.unstructured import alike_cells, lattice_cells, stored_cells
from orchestrator.readers.resampling.targets import Sites
from orchestrator.readers.spec.onto import SPACE

EXTENSIONS = (".npy", ".csv", ".vtu")
_ROWS_AT_ONCE = 2**14
_VERTEX = 1  # VTK's number for a cell of one point


def check_writable(file: str, axes: Collection[str]) -> None:
    """Raise ValueError if a field with these axes cannot be written to a file of this name."""
    extension = PurePath(file).suffix.lower()
    if extension not in EXTENSIONS:
        raise ValueError(
            f"{file!r} has to end in one of {', '.join(EXTENSIONS)}. For any other format, put "
            "the field into a template"
        )
    if extension == ".vtu" and (others := [axis for axis in axes if axis not in SPACE]):
        raise ValueError(f"a .vtu file has no axis {others[0]}: write a .npy or a .csv file")


def needs_places(file: str) -> bool:
    return PurePath(file).suffix.lower() != ".npy"


def write_field(path: Path, name: str, values: Array, sites: Sites | None) -> None:
    """Write the values in the format of the extension. `sites` are given if it `needs_places`."""
    with path.open("wb") as file:
        if sites is None:
            np.save(file, values)
        elif path.suffix.lower() == ".vtu":
            file.write(_vtu(name, values, sites))
        else:
            table = np.column_stack([own.ravel() for own in (*sites.positions.values(), values)])
            file.write(f"{','.join([*sites.positions, name])}\n".encode())
            row = ",".join(["%r"] * table.shape[1]) + "\n"
            for block in np.split(table, range(_ROWS_AT_ONCE, len(table), _ROWS_AT_ONCE)):
                file.write((row * len(block) % tuple(block.ravel().tolist())).encode())


def _vtu(name: str, values: Array, sites: Sites) -> bytes:
    from orchestrator.readers.mesh.vtk_xml import Unstructured, dataset

    data = {name: values.reshape(-1, 1, order="F")}
    if "mesh_points" in sites.coordinates:
        mesh = Unstructured(
            sites.coordinates["mesh_points"].values, stored_cells(sites.coordinates)
        )
        return dataset(mesh, *(({}, data) if sites.dims == ("cell",) else (data, {})), {})
    columns = [sites.positions.get(axis, np.zeros(sites.shape)).ravel("F") for axis in SPACE]
    if sites.dims == ("probe",):
        cells = alike_cells(_VERTEX, np.arange(values.size)[:, np.newaxis])
    else:
        cells = lattice_cells(sites.shape)
    return dataset(Unstructured(np.column_stack(columns), cells), data, {}, {})
