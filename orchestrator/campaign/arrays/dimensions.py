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
    """Axes that disagree with an earlier output's get their own output's name in front.

    Moving meshes agree if their `motions` do, and their coordinates here are just one sample's.
    No axis gets a name that is `taken`.
    """
    outputs: dict[str, Description] = {}
    coordinates: dict[str, Variable] = {}
    sizes: dict[str, int] = {}
    moving: dict[str, str | None] = {}  # the motion of each coordinate
    for name, grid in grids.items():
        labels: dict[str, str] = {}
        own = {
            label: motions.get(name) if each.moves else None for label, each in grid.axes.items()
        }
        for group in _groups(grid):
            prefixes = ["", *(f"{each}_" for each in outputs), f"{name}_", f"{name}_own_"]
            for prefix in prefixes:
                trial = {label: prefix + with_name(label, name) for label in group}
                is_free = not any(each in taken for each in trial.values()) and all(
                    moving.get(trial[label], own[label]) == own[label] for label in group & set(own)
                )
                if is_free and _agrees(grid, trial, sizes, coordinates, prefix in prefixes[1:-2]):
                    break
            labels |= trial
        moving |= {labels[label]: motion for label, motion in own.items()}
        sizes |= {labels[dim]: size for dim, size in _sizes(grid).items()}
        for label, each in grid.coordinates.items():
            dims = tuple(labels[dim] for dim in each.dims)
            coordinates.setdefault(labels[label], Variable(each.values, dims, each.units))
        dims = tuple(labels[dim] for dim in grid.dims)
        outputs[name] = Description(dims, units[name], grid.layout, labels)
    return Schema(outputs, coordinates)


def _sizes(grid: OutputGrid) -> dict[str, int]:
    sizes = dict(zip(grid.dims, grid.layout.shape, strict=True))
    for each in grid.coordinates.values():
        sizes |= zip(each.dims, each.values.shape, strict=True)
    return sizes


def _groups(grid: OutputGrid) -> list[set[str]]:
    """The dims and coordinates that only mean something together, such as a mesh's arrays."""
    links: list[Iterable[str]] = [[dim] for dim in grid.dims]
    links += [(label, *each.dims) for label, each in grid.axes.items()]
    links.append([label for label in grid.axes if label.startswith("mesh_")])
    links.append([label for label, each in grid.axes.items() if each.moves])
    groups: list[set[str]] = []
    for link in filter(None, map(set, links)):
        joined = link.union(*(each for each in groups if each & link))
        groups = [*(each for each in groups if not each & link), joined]
    return groups


def _agrees(
    grid: OutputGrid,
    labels: Mapping[str, str],
    sizes: Mapping[str, int],
    coordinates: Mapping[str, Variable],
    must_exist: bool,
) -> bool:
    """Whether the axes can go by these `labels`. If they `must_exist`, another has used them."""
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
    spread = [labels[k] for k, each in grid.axes.items() if k in labels and each.dims != (k,)]
    along = [labels[dim] for dim in grid.dims if dim in labels]
    return sizes.keys().isdisjoint(spread) and all(
        coordinates[dim].dims == (dim,) for dim in along if dim in coordinates
    )
