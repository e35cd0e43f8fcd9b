"""Where a variable's values lie, and so which kind of interpolation it gets."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.suggestions import same_spelling
from orchestrator.common.types import Array
from orchestrator.readers.resampling import axes, geometry
from orchestrator.readers.resampling.targets import broadcast
from orchestrator.readers.spec.onto import SPACE
from orchestrator.readers.time_names import TIME
from orchestrator.readers.transforms.series import is_in_time
from orchestrator.readers.variable import Variable


class Source:
    """A variable to interpolate. `nodes` has its positions, or the corners of its cells."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.sizes = dict(zip(variable.dims, variable.values.shape, strict=True))
        self.nodes = {
            label: own
            for label, own in {**variable.coordinates, **variable.nodes}.items()
            if own.values.dtype.kind in "fiu"
            and set(own.dims) <= set(variable.dims)
            and not label.startswith("mesh_")
        }
        self.by_cell = any(self._has_corners(own) for own in self.nodes.values())
        self.mesh_dim: str | None = None
        if points := variable.coordinates.get("mesh_points"):
            (cell_dim,) = variable.coordinates["mesh_types"].dims
            self.by_cell = cell_dim in variable.dims
            self.mesh_dim = cell_dim if self.by_cell else points.dims[-2]
            dims = (*points.dims[:-2], self.mesh_dim)
            for axis, name in enumerate(SPACE):
                self.nodes[name] = Variable(points.values[..., axis], dims, points.units)

    def label_of(self, name: str) -> str | None:
        """The coordinate that a name in `onto` stands for."""
        if label := same_spelling(name, self.nodes):
            return label
        times = [label for label in self.nodes if self.is_time(label)]
        return times[0] if name == TIME and len(times) == 1 else None

    def is_time(self, name: str) -> bool:
        return is_in_time(self.variable, name)

    def dims_of(self, labels: Collection[str]) -> list[str]:
        spanned = {dim for label in labels for dim in self.nodes[label].dims}
        return [dim for dim in self.variable.dims if dim in spanned]

    def describe_extent(self, labels: Iterable[str]) -> str:
        axes = {label: self.nodes[label].values for label in labels}
        spans = [f"{name} from {axis.min():.6g} to {axis.max():.6g}" for name, axis in axes.items()]
        return f"it spans {', '.join(spans)}" if spans else "it has no coordinates"

    def thin_axes(self) -> dict[str, float]:
        """The middle of each axis of a rectilinear grid that is flat, or one cell thick."""
        most = 2 if self.variable.nodes else 1  # Two layers of a plain array may be two results.
        return {
            name: float(own.values.mean())
            for name, own in self.nodes.items()
            if name in SPACE and own.dims == (name,) and own.values.size <= most
        }

    def at(self, wanted: Mapping[str, Array], smooth: bool) -> tuple[Array, list[str]]:
        """The values at the wanted positions, with the other dims first, and any warnings."""
        dims, own = self.dims_of(wanted), self.variable.dims
        values = np.moveaxis(self.variable.values, list(map(own.index, dims)), range(-len(dims), 0))
        by_dim = {self.nodes[label].dims: label for label in wanted}
        has_axis_for_each_dim = len(wanted) == len(dims) and all((dim,) in by_dim for dim in dims)
        if has_axis_for_each_dim and self.mesh_dim not in dims:
            labels = [by_dim[dim,] for dim in dims]
            warnings = [warning for label in labels for warning in self._check_order(label)]
            in_order = {label: wanted[label] for label in labels}
            return self._along_axes(in_order, values, smooth), warnings
        others, shape = values.shape[: -len(dims)], next(iter(wanted.values())).shape
        rows = values.reshape(np.prod(others, dtype=int), -1)
        flat = {label: positions.ravel() for label, positions in wanted.items()}
        result, warnings = self._in_space(flat, rows, smooth)
        return result.reshape((*others, *shape)), warnings

    def _has_corners(self, coordinate: Variable) -> bool:
        return coordinate.values.shape != tuple(self.sizes[dim] for dim in coordinate.dims)

    def _along_axes(self, wanted: Mapping[str, Array], values: NDArray[Any], smooth: bool) -> Array:
        def interpolated(in_cells: Callable[[NDArray[Any], Array], axes.Bracket]) -> Array:
            brackets = []
            for label, positions in wanted.items():
                own = self.nodes[label]
                bracket = in_cells if self._has_corners(own) else axes.between_points
                brackets.append(bracket(own.values, positions))
            return axes.interpolate_along(values, brackets)

        steps = interpolated(axes.within_cells)
        if not (smooth and self.by_cell):
            return steps
        slopes = interpolated(axes.between_centers)  # Only `steps` knows which points are outside.
        return np.where(np.isnan(steps + slopes), steps, slopes)

    def _check_order(self, label: str) -> list[str]:
        """Refuse rows that are not one series or profile along the coordinate, or warn of them."""
        own = self.nodes[label]
        positions, order = own.values, np.argsort(own.values, kind="stable")
        is_ordered = axes.is_in_order(positions)
        if label == self.label_of(TIME):
            if is_ordered:
                return []  # A jump is written as two rows at one time.
            raise ValueError('its time goes back, as after a restart: add times = "all"')
        ties = np.flatnonzero(np.diff(positions[order]) == 0)
        axis = self.variable.dims.index(own.dims[0])
        first, second = (self.variable.values.take(order[ties + i], axis) for i in (0, 1))
        others = [name for name in SPACE if name != label and self.varies_along(name, own.dims)]
        if not np.array_equal(first, second, equal_nan=True) or (others and not is_ordered):
            rest = " and ".join(others) or "the other coordinates of its points"
            raise ValueError(f"it has several values at one {label}: name {rest} in `onto` too")
        unordered = (
            f"its rows were sorted by {label} for `onto`. If they are not one profile, such as the "
            "two sides of a wing, name their other coordinates in `onto` too."
        )
        return [] if is_ordered else [unordered]

    def varies_along(self, label: str, dims: tuple[str, ...]) -> bool:
        own = self.nodes.get(label)
        return bool(own and own.dims == dims and np.ptp(own.values) > axes.rounding_of(own.values))

    def _in_space(
        self, wanted: Mapping[str, Array], rows: NDArray[Any], smooth: bool
    ) -> tuple[Array, list[str]]:
        from orchestrator.readers.resampling.in_cells import in_cells  # A series needs no Numba.

        mesh, nodes, by_cell = self.cells_for(wanted)
        return in_cells(mesh, nodes, wanted, rows, by_cell, smooth)

    def cells_for(
        self, wanted: Mapping[str, Array]
    ) -> tuple[geometry.Geometry, dict[str, Array], bool]:
        """The cells that these coordinates span, their points, and whether the values are by cell.

        Scattered points are triangulated.
        """
        from orchestrator.readers.resampling.locate import triangulate

        dims = self.dims_of(wanted)
        labels = [
            label
            for label, coordinate in self.nodes.items()
            if label in wanted or (label in SPACE and set(coordinate.dims) <= set(dims))
        ]
        counts: dict[str, int] = {}
        for label in labels:
            counts |= zip(self.nodes[label].dims, self.nodes[label].values.shape, strict=True)
        shape = [counts[dim] for dim in dims]
        nodes = {label: broadcast(self.nodes[label], dims, shape).ravel() for label in labels}
        along = [self.nodes[label].dims for label in wanted]
        if len(dims) > 1 and any(len(own) == 1 and along.count(own) > 1 for own in along):
            raise ValueError("it has scattered points and a further axis: give `onto` as a grid")
        if self.mesh_dim in dims:
            mesh = geometry.of_mesh(self.variable.coordinates)
        else:
            mesh = geometry.of_grid(shape) if len(dims) > 1 or self.variable.nodes else None
        if mesh is not None:
            return mesh, nodes, self.by_cell
        if self.by_cell:  # In a cloud of points, each point is a cell.
            corners, offsets = (
                self.variable.coordinates[f"mesh_{name}"].values
                for name in ("connectivity", "offsets")
            )
            nodes = {label: positions[corners[offsets[:-1]]] for label, positions in nodes.items()}
        return triangulate(nodes, wanted), nodes, False


def linked_coordinates(labels: Iterable[str], *sources: Source) -> list[list[str]]:
    """The coordinates in groups, so that no two groups share a dim in any of the sources."""

    def share_a_dim(group: list[str], label: str) -> bool:
        return any(set(own.dims_of(group)) & set(own.nodes[label].dims) for own in sources)

    groups: list[list[str]] = []
    for label in labels:
        linked = [group for group in groups if share_a_dim(group, label)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(other for group in linked for other in group), label])
    return groups
