"""The outputs as the store names them. They share dims and coordinates wherever these agree."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from orchestrator.campaign.arrays.grids import OutputGrid, with_name
from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.readers.variable import Variable, same_grid


@dataclass(frozen=True)
class Description:
    dims: tuple[str, ...]
    units: str | None
    layout: ShardLayout
    # The store's name for each dim and coordinate, by the name that the output's reader gave it.
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_scalar(self) -> bool:
        return not self.dims


@dataclass(frozen=True)
class Schema:
    outputs: Mapping[str, Description]
    coordinates: Mapping[str, Variable]


def assemble_schema(
    grids: Mapping[str, OutputGrid],
    units: Mapping[str, str | None],
    motions: Mapping[str, str],
    taken: Collection[str],
) -> Schema:
    """Name the axes of all outputs. No axis gets a name that is `taken`.

    An axis that disagrees with an earlier output's gets its own output's name as a prefix. Moving
    meshes agree if their `motions` are equal. The coordinates that they get here are one sample's.
    """
    outputs: dict[str, Description] = {}
    coordinates: dict[str, Variable] = {}
    sizes: dict[str, int] = {}
    moving: dict[str, str | None] = {}  # the motion of each coordinate
    for name, grid in grids.items():
        labels: dict[str, str] = {}
        own = {
            label: motions.get(name) if axis.moves else None for label, axis in grid.axes.items()
        }
        borrowed = [f"{earlier}_" for earlier in outputs]
        for group in _groups(grid):
            for prefix in ("", *borrowed, f"{name}_", f"{name}_own_"):
                trial = {label: prefix + with_name(label, name) for label in group}
                is_free = not any(label in taken for label in trial.values()) and all(
                    moving.get(trial[label], own[label]) == own[label] for label in group & set(own)
                )
                if is_free and _agrees(grid, trial, sizes, coordinates, prefix in borrowed):
                    break
            labels |= trial
        moving |= {labels[label]: motion for label, motion in own.items()}
        sizes |= {labels[dim]: size for dim, size in _sizes(grid).items()}
        for label, coordinate in grid.coordinates.items():
            dims = tuple(labels[dim] for dim in coordinate.dims)
            coordinates.setdefault(
                labels[label], Variable(coordinate.values, dims, coordinate.units)
            )
        dims = tuple(labels[dim] for dim in grid.dims)
        outputs[name] = Description(dims, units[name], grid.layout, labels)
    return Schema(outputs, coordinates)


def _sizes(grid: OutputGrid) -> dict[str, int]:
    sizes = dict(zip(grid.dims, grid.layout.shape, strict=True))
    for coordinate in grid.coordinates.values():
        sizes |= zip(coordinate.dims, coordinate.values.shape, strict=True)
    return sizes


def _groups(grid: OutputGrid) -> list[set[str]]:
    """Group the dims and coordinates that only make sense together, such as a mesh's arrays."""
    links: list[Iterable[str]] = [[dim] for dim in grid.dims]
    links += [(label, *axis.dims) for label, axis in grid.axes.items()]
    links.append([label for label in grid.axes if label.startswith("mesh_")])
    links.append([label for label, axis in grid.axes.items() if axis.moves])
    groups: list[set[str]] = []
    for link in filter(None, map(set, links)):
        joined = link.union(*(group for group in groups if group & link))
        groups = [*(group for group in groups if not group & link), joined]
    return groups


def _agrees(
    grid: OutputGrid,
    labels: Mapping[str, str],
    sizes: Mapping[str, int],
    coordinates: Mapping[str, Variable],
    must_exist: bool,
) -> bool:
    """True if the axes can have these names. With `must_exist`, another output must use them."""
    if must_exist and sizes.keys().isdisjoint(labels.values()):
        return False
    for dim, size in _sizes(grid).items():
        if dim in labels and sizes.get(labels[dim], size) != size:
            return False
    for label, own in grid.coordinates.items():
        if other := coordinates.get(labels.get(label, "")):
            dims = tuple(labels[dim] for dim in own.dims)
            is_same = grid.axes[label].moves or same_grid(own.values, other.values)
            if dims != other.dims or not is_same:
                return False
    # A coordinate named like a dim has to lie along that dim alone.
    spread = [
        labels[label]
        for label, axis in grid.axes.items()
        if label in labels and axis.dims != (label,)
    ]
    along = [labels[dim] for dim in grid.dims if dim in labels]
    return sizes.keys().isdisjoint(spread) and all(
        coordinates[dim].dims == (dim,) for dim in along if dim in coordinates
    )
