"""Interpolation from one stored grid or mesh to another, or to given places.

`onto` resamples each solve once, and limits its values at fronts. Here the same interpolation
serves many fields, so it is a linear map. Independent groups of dims, such as a mesh and its times,
are interpolated one after the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.common.types import Array
from orchestrator.readers.resampling.choose_weights import SameProbes, step_to
from orchestrator.readers.resampling.linear_map import Interpolation as Interpolation
from orchestrator.readers.resampling.linear_map import Step
from orchestrator.readers.resampling.source import Source, linked_coordinates
from orchestrator.readers.resampling.targets import broadcast
from orchestrator.readers.resampling.weights import Order
from orchestrator.readers.spec.onto import SPACE
from orchestrator.readers.transforms import series
from orchestrator.readers.variable import Variable, same_grid

# How far an axis is extrapolated, as a share of its outermost step. Cell centers end half a step
# from the wall. A solver that stores only its inner nodes ends a whole step from it.
_REACH_TO_PLACES, _REACH_TO_GRIDS = 0.5, 1.0


@dataclass(frozen=True)
class Layout:
    """Where an output's values lie."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: Mapping[str, Variable] = field(default_factory=dict)

    @classmethod
    def of(cls, variable: Variable) -> Self:
        return cls(variable.dims, variable.values.shape, variable.coordinates)


def between(source: Layout, target: Layout, cubic: bool = False) -> Interpolation:
    """From one grid of an output to another. A ValueError says why they cannot be compared.

    With `cubic`, it is cubic along axes and quadratic on meshes. Otherwise it is linear.
    """
    old, new = _as_source(source), _as_source(target)
    labels = [label for label in _positions_of(old) if label in new.nodes]
    steps = []
    for group in linked_coordinates(labels, old, new):
        if not _is_the_same(group, old, new):
            _check_units(group, old, new)
            sizes = {dim: new.sizes[dim] for dim in new.dims_of(group)}
            steps.append(step_to(old, _places(new, group), sizes, cubic, _REACH_TO_GRIDS))
    _check_other_dims(old, new, steps)
    if any(step.weights.is_outside.all() for step in steps):
        raise ValueError(f"the two grids do not overlap: {_span(old)}, against {_span(new)}")
    return Interpolation(old.sizes, new.sizes, steps)


def at_places(
    source: Layout, places: Mapping[str, ArrayLike], cubic: bool = False
) -> Interpolation:
    """To single places, which are given by coordinate. They become the last dim, `probe`.

    Dims that the places do not name stay, except for the thickness of a 2-D case.
    """
    old, wanted = _as_source(source), {}
    for name, positions in places.items():
        if label := old.label_of(name):
            wanted[label] = np.ravel(positions).astype(float)
        elif name != "z" or np.ptp(positions):  # A plane has no z, but a table of points may.
            raise ValueError(f"it has no coordinate {name}: {_span(old)}")
    if not wanted:
        raise ValueError(f"the places have none of its coordinates: {_span(old)}")
    sizes = {"probe": len(next(iter(wanted.values())))}
    probes = SameProbes(old, wanted) if old.dims_of(wanted) == ["probe"] else None
    if probes and not probes.is_outside.any():
        step = Step({"probe": old.sizes["probe"]}, sizes, probes, Order.NEAREST)
    else:
        step = step_to(old, wanted, sizes, cubic, _REACH_TO_PLACES)
    left = {dim: size for dim, size in old.sizes.items() if dim not in step.old}
    left = {dim: size for dim, size in left.items() if size > 1 or dim not in SPACE}
    return Interpolation(old.sizes, left | sizes, [step])


def _as_source(layout: Layout) -> Source:
    values = np.broadcast_to(0.0, layout.shape)
    return Source(Variable(values, layout.dims, coordinates=layout.coordinates))


def _positions_of(source: Source) -> list[str]:
    """The coordinates that say where a value lies. Others, such as indices, only label it."""
    positions = []
    for group in linked_coordinates(
        (label for label, own in source.nodes.items() if own.dims), source
    ):
        dims = source.dims_of(group)
        in_space = [label for label in group if label in SPACE]
        times = [label for label in group if label in dims and source.is_time(label)]
        if len(dims) == 1 and dims[0] in group and source.mesh_dim not in dims:
            positions += dims
        elif len(in_space) + len(times) >= len(dims):
            positions += in_space + times
        elif len(group) > len(dims):
            positions += [label for label in group if label not in dims]
        else:
            positions += group
    return positions


def _is_the_same(labels: Sequence[str], old: Source, new: Source) -> bool:
    dims = old.dims_of(labels)
    if [(dim, old.sizes[dim]) for dim in dims] != [(d, new.sizes[d]) for d in new.dims_of(labels)]:
        return False
    if len(dims) == 1 and dims[0] in SPACE and old.sizes[dims[0]] == 1:
        return True  # A 2-D case has one layer of cells, whose thickness is arbitrary.
    pairs = [(old.nodes[label], new.nodes[label]) for label in labels]
    if old.mesh_dim in dims and old.by_cell:
        ours, theirs = (own.variable.coordinates["mesh_connectivity"] for own in (old, new))
        pairs.append((ours, theirs))
    return all(
        ours.dims == theirs.dims and same_grid(ours.values, theirs.values) for ours, theirs in pairs
    )


def _check_units(labels: Sequence[str], old: Source, new: Source) -> None:
    for label in labels:
        ours, theirs = old.nodes[label].units, new.nodes[label].units
        if ours and theirs and ours != theirs:
            raise ValueError(f"{label} is in {ours} on one grid, and in {theirs} on the other")


def _check_other_dims(old: Source, new: Source, steps: Sequence[Step]) -> None:
    """A dim that is not interpolated has to be the same on both grids."""
    ours = {dim: n for dim, n in old.sizes.items() if all(dim not in step.old for step in steps)}
    theirs = {dim: n for dim, n in new.sizes.items() if all(dim not in step.new for step in steps)}
    for dim in ours | theirs:
        first, second = ours.get(dim, 1), theirs.get(dim, 1)
        if first != second and not (dim in ours and dim in theirs):
            raise ValueError(f"only one of the two grids has the dim {dim}")
        if first != second:
            raise ValueError(
                f"its dim {dim} has {first} entries on one grid and {second} on the other, and no "
                "coordinate says where they lie. Give the output coordinates, or use `onto`"
            )
        labels = [own.variable.coordinates.get(dim) for own in (old, new)]
        texts = [own.values.tolist() for own in labels if own and own.values.dtype.kind in "USO"]
        if len(texts) == 2 and texts[0] != texts[1]:
            raise ValueError(f"its dim {dim} has other labels on each of the two grids")


def _span(source: Source) -> str:
    return source.describe_extent(source.nodes)


def _places(target: Source, labels: Sequence[str]) -> dict[str, Array]:
    """The flat positions of the target's values along the dims of these coordinates."""
    dims, positions = target.dims_of(labels), dict(target.nodes)
    if target.mesh_dim in dims and target.by_cell:
        from orchestrator.readers.resampling.measures import measure_mesh

        own = positions["x"].dims
        moments = [target.variable]
        if len(own) > 1:
            moments = [series.take(target.variable, own[0], n) for n in range(target.sizes[own[0]])]
        centroids = np.stack([measure_mesh(moment.coordinates)[1] for moment in moments])
        centroids = centroids.reshape(*(target.sizes[dim] for dim in own), 3)
        positions |= {name: Variable(centroids[..., axis], own) for axis, name in enumerate(SPACE)}
    shape = [target.sizes[dim] for dim in dims]
    return {
        label: broadcast(positions[label], dims, shape).ravel().astype(float) for label in labels
    }
