"""The places at which a field has values, and the size of the region that each stands for."""

import hashlib
import importlib.util
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.common.errors import InputError, missing_extra
from orchestrator.common.types import Array
from orchestrator.readers.resampling import geometry, targets
from orchestrator.readers.resampling.targets import Sites
from orchestrator.readers.spec.formats import is_case_stub
from orchestrator.readers.spec.onto import SPACE, Grid, parse_target, split_time
from orchestrator.readers.time_names import TIME
from orchestrator.readers.variable import Variable

_MOST_PLACES = 10**8
_FLAT = 1e-7  # as a share of the longest extent


@dataclass(frozen=True)
class Places:
    sites: Sites
    sizes: Array  # the length, area or volume around each place, in the shape of the sites
    # The typical distance between neighbors, for each axis along which the places differ.
    spacing: Mapping[str, float]

    @cached_property
    def digest(self) -> str:
        """A hash of the numbers as they were read. Centroids may round differently elsewhere."""
        digest = hashlib.sha256(repr((self.sites.dims, self.sites.shape)).encode())
        for name, coordinate in sorted(self.sites.coordinates.items()):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(coordinate.values, "<f8").data)
        return digest.hexdigest()[:12]


def read_places(at: Mapping[str, Any], folder: Path) -> Places:
    """The places that the key `at` names. Time is their first dim. Raises ValueError."""
    space, time = split_time(at)
    parts = _of_table(time) if time else []
    if "file" in space:
        try:
            parts.append(_of_file(folder / space["file"], space.get("part"), space.get("location")))
        except InputError:  # It names the file already.
            raise
        except (ValueError, OSError) as error:
            raise ValueError(f"{space['file']}: {error}") from None
    elif space:
        parts += _of_table(space)
    if (count := math.prod(part.sizes.size for part in parts)) > _MOST_PLACES:
        raise ValueError(f"{count:,} places are too many: the limit is {_MOST_PLACES:,}")
    return reduce(_product, map(_without_flat_axes, parts))


def _without_flat_axes(places: Places) -> Places:
    """The centroids of a 2-D case differ in z only by rounding, and z is no axis of its field."""
    extents = {axis: float(np.ptp(own)) for axis, own in places.sites.positions.items()}
    rounding = _FLAT * max(extents.get(axis, 0) for axis in SPACE)
    varying = [axis for axis in extents if extents[axis] > (rounding if axis in SPACE else 0)]
    return replace(places, spacing={axis: places.spacing.get(axis, 0.0) for axis in varying})


def _of_table(table: Mapping[str, Any]) -> list[Places]:
    target = parse_target(table)
    if isinstance(target, Grid):
        return [_of_axis(name, axis) for name, axis in target.axes.items()]
    sites = targets.at_probes(target)
    if target.distance is None:
        return [_scattered(sites)]
    spacing = {name: abs(float(line[1] - line[0])) for name, line in target.positions.items()}
    return [Places(sites, _trapezoid_weights(target.distance), spacing)]


def _of_axis(name: str, axis: Array) -> Places:
    sites = targets.on_grid({name: axis})
    if axis.size == 1:
        return Places(
            replace(sites, coordinates={name: Variable(axis, sites.dims)}), np.ones(axis.shape), {}
        )
    steps = np.abs(np.diff(axis))
    return Places(sites, _trapezoid_weights(axis), {name: float(np.average(steps, weights=steps))})


def _trapezoid_weights(axis: Array) -> Array:
    halves = np.abs(np.diff(axis)) / 2
    return np.asarray(np.pad(halves, (1, 0)) + np.pad(halves, (0, 1)))


def _product(first: Places, second: Places) -> Places:
    """Every combination of two sets of places, such as times and the faces of a patch."""
    if both := first.sites.positions.keys() & second.sites.positions.keys():
        raise ValueError(f"the file has its own {min(both)}: remove it from `at`")
    sizes = np.multiply.outer(first.sizes, second.sizes)
    trailing = (..., *[np.newaxis] * second.sizes.ndim)
    positions = {name: own[trailing] for name, own in first.sites.positions.items()}
    positions |= second.sites.positions
    sites = Sites(
        {name: np.broadcast_to(own, sizes.shape) for name, own in positions.items()},
        (*first.sites.dims, *second.sites.dims),
        {**first.sites.coordinates, **second.sites.coordinates},
    )
    return Places(sites, sizes, {**first.spacing, **second.spacing})


def _of_file(path: Path, part: str | None, location: str | None) -> Places:
    if is_case_stub(path) or path.is_dir():
        from orchestrator.readers.formats.openfoam.read_case import read_case_mesh

        return _of_mesh(read_case_mesh(path, part), location)
    if part:
        raise ValueError("part is for OpenFOAM cases: save that part as a file of its own")
    if not path.is_file():
        raise ValueError(f"there is no such file in {path.parent}")
    if targets.is_table(path.name):
        if location:
            raise ValueError("a table has only points: remove location")
        targets.check_file(path)
        return _scattered(targets.in_table(path, (*SPACE, TIME)))
    if not importlib.util.find_spec("vtkmodules"):
        raise ValueError(f"a mesh file needs VTK. {missing_extra('vtk')}")
    return _of_mesh(targets.unstructured_mesh(path), location)


def _of_mesh(coordinates: Mapping[str, Variable], location: str | None) -> Places:
    from orchestrator.readers.resampling.measures import cell_spacing, measure_mesh, point_sizes

    points = coordinates["mesh_points"].values.astype(float)
    cells = geometry.of_mesh(coordinates)
    if cells is None:
        return _scattered(Sites(dict(zip(SPACE, points.T, strict=True)), ("point",), coordinates))
    if location == "point":
        dim, sizes, positions = "point", point_sizes(cells, points), points
    else:
        dim, (sizes, positions) = "cell", measure_mesh(coordinates)
    sites = Sites(dict(zip(SPACE, positions.T, strict=True)), (dim,), coordinates)
    return Places(sites, sizes, dict(zip(SPACE, cell_spacing(cells, points).tolist(), strict=True)))


def _scattered(sites: Sites) -> Places:
    """Each point stands for its share of the triangles that meet in it."""
    from orchestrator.readers.resampling.locate import triangulate
    from orchestrator.readers.resampling.measures import cell_spacing, point_sizes

    varying = {name: own for name, own in sites.positions.items() if np.ptp(own)}
    if not 1 <= len(varying) <= 3:
        return Places(sites, np.ones(sites.shape), {})
    cells, points = triangulate(varying, varying), np.column_stack(list(varying.values()))
    spacing = dict(zip(varying, cell_spacing(cells, points).tolist(), strict=False))
    return Places(sites, point_sizes(cells, points), spacing)
