"""The points that `onto` names, with the dims and coordinates that values get there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.formats.tables import Table, read_table
from orchestrator.readers.request import Request
from orchestrator.readers.resampling.geometry import corner_means
from orchestrator.readers.spec.formats import FORMATS, VTK_SINGLE_FILES
from orchestrator.readers.spec.onto import SPACE, Probes
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable

_TABLES = FORMATS["table"].extensions


@dataclass(frozen=True)
class Sites:
    positions: Mapping[str, Array]  # for each coordinate, an array with all of the dims
    dims: tuple[str, ...]
    coordinates: Mapping[str, Variable]

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.positions.values())).shape


def on_grid(axes: Mapping[str, Array]) -> Sites:
    dims = tuple(name for name, axis in axes.items() if axis.ndim)
    shape = tuple(axes[dim].size for dim in dims)
    lattice = np.meshgrid(*axes.values(), indexing="ij")
    positions = {name: axis.reshape(shape) for name, axis in zip(axes, lattice, strict=True)}
    return Sites(positions, dims, {dim: Variable(axes[dim], (dim,)) for dim in dims})


def at_probes(probes: Probes) -> Sites:
    dims = ("probe",) if probes.distance is None else ("distance",)
    along = {} if probes.distance is None else {"distance": probes.distance}
    labels = {**along, **probes.positions}
    return Sites(probes.positions, dims, {k: Variable(own, dims) for k, own in labels.items()})


def is_table(file: str) -> bool:
    """True for a table, False for a mesh. A campaign copies one file, which may not name others."""
    extension = Path(file).suffix.lower()
    if extension not in (*_TABLES, *VTK_SINGLE_FILES):
        raise ValueError(
            f"give one file that holds a mesh ({' '.join(VTK_SINGLE_FILES)}) or a table of "
            f"points ({' '.join(_TABLES)}). In ParaView, Merge Blocks and then Save Data write any "
            "mesh as a .vtu file"
        )
    return extension in _TABLES


def check_file(path: Path) -> None:
    """Raise the ValueError with which every sample would fail."""
    if not is_table(path.name):
        in_file(path, SPACE, by_cell=True)
        return
    table = read_table(path, None, SPACE)
    if not table.header:
        raise ValueError("name its columns in a first row, like x,y,z")
    _positions(table, SPACE)
    table.log_warnings()


def _positions(table: Table, names: Sequence[str]) -> dict[str, Array]:
    """The positions in those of the named columns that the table has."""
    columns = {name: column for name in sorted(names) if (column := table.find(name)) is not None}
    positions = {name: table.numbers(column) for name, column in columns.items()}
    for name, numbers in positions.items():
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            line = table.rows[row].line
            raise ValueError(
                f"{name} is {numbers[row]} in line {line}, but positions must be finite"
            )
    return positions


def in_table(path: Path, names: Sequence[str]) -> Sites:
    """The rows of a table that has a column for one or more of these coordinates."""
    positions = _positions(read_table(path, None, names), names)
    if not positions:
        raise ValueError(f"it has no column named {' or '.join(names)}")
    return at_probes(Probes(positions))


def unstructured_mesh(path: Path) -> dict[str, Variable]:
    """The mesh in any of VTK's files, with its points and cells in the file's own order."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    from orchestrator.readers.formats.vtk.datasets import grid_of
    from orchestrator.readers.formats.vtk.opening import load_dataset

    converter = vtkAppendFilter()
    converter.AddInputData(load_dataset(Request(path, Output())))
    converter.Update()
    return grid_of(converter.GetOutput(), "cell")[2]


def in_file(path: Path, names: Sequence[str], by_cell: bool) -> Sites:
    """The rows of a table with columns of these `names`, or a mesh's points or cell centers."""
    if is_table(path.name):
        return in_table(path, names)

    from orchestrator.readers.formats.vtk.datasets import grid_of
    from orchestrator.readers.formats.vtk.opening import load_dataset

    dataset = load_dataset(Request(path, Output()))
    has_cells = dataset.GetNumberOfCells() > 0
    dims, shape, coordinates = grid_of(dataset, "cell" if by_cell and has_cells else "point")
    if "mesh_points" not in coordinates:
        positions = {name: broadcast(coordinates[name], dims, shape) for name in SPACE}
        return Sites(positions, dims, coordinates)
    points = coordinates["mesh_points"].values.astype(float)
    if dims == ("cell",):
        points = corner_means(coordinates)
    return Sites(dict(zip(SPACE, points.T, strict=True)), dims, coordinates)


def broadcast(coordinate: Variable, dims: Sequence[str], shape: Sequence[int]) -> Array:
    """A coordinate's values with an axis for each of `dims`, which include its own dims."""
    own = coordinate.dims
    ordered = coordinate.values.transpose([own.index(dim) for dim in dims if dim in own])
    absent = [axis for axis, dim in enumerate(dims) if dim not in own]
    return np.broadcast_to(np.expand_dims(ordered, absent), shape)
