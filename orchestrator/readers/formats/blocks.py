"""Files of several blocks, zones or patches: choosing among them by `part`, and joining them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.wording import listed
from orchestrator.readers.formats.components import ArrayChoice, choose_array, find_array
from orchestrator.readers.formats.part_names import matching_parts
from orchestrator.readers.mesh.cell_types import highest_dimension
from orchestrator.readers.mesh.unstructured import (
    Cells,
    joined_cells,
    lattice_cells,
    mesh_coordinates,
    stored_cells,
)
from orchestrator.readers.request import Request
from orchestrator.readers.transforms.conform import join
from orchestrator.readers.variable import Variable, is_masked_when_joined, warnings_of

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Content:
    """The arrays of one block."""

    dimension: int  # of its cells: 3 for a volume, 2 for a surface
    arrays: Mapping[str, Collection[str]]  # their names, for "point" and for "cell"
    read: Callable[[ArrayChoice, str], Variable]  # takes an array, and "point" or "cell"
    global_values: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Block:
    """A block is loaded on first use, so that reading a wall does not load the volume."""

    path: tuple[str, ...]  # its name, after those of the blocks that it lies in
    load: Callable[[], Content]

    @cached_property
    def content(self) -> Content:
        return self.load()

    @property
    def name(self) -> str:
        return "/".join(self.path)


def read_blocks(request: Request, blocks: Sequence[Block]) -> Variable:
    """Read the variable from the blocks that `part` names, or from all that have it.

    Only the blocks of the highest dimension count, so a volume wins over its boundaries.
    """
    if not blocks:
        raise ValueError("it holds no grid")
    parts, location = request.output.parts, request.output.location
    paths = [block.path for block in blocks]
    groups = [[blocks[i] for i in matching_parts(part, paths)] for part in parts] or [list(blocks)]
    places = [location] if location else ["point", "cell"]

    def names(block: Block) -> list[str]:
        return [name for place in places for name in block.content.arrays.get(place, ())]

    candidates = [block for group in groups for block in group]
    available = dict.fromkeys(name for block in candidates for name in names(block))
    whole = {k: v for block in candidates for k, v in block.content.global_values.items()}
    if request.variable is not None and not find_array(str(request.variable), available):
        if (found := read_global(request, whole)) is not None:
            return found
        available |= dict.fromkeys(whole)  # for the list of choices in the error
    elif location == "global":
        raise ValueError(
            f"add variable, to choose from its global variables: {listed(whole) or '(none)'}"
        )
    choice = choose_array(request, available, may_gather=True)

    def has(block: Block, place: str) -> bool:
        return set(choice.sources) <= set(block.content.arrays.get(place, ()))

    lacking = [block for block in candidates if not any(has(block, place) for place in places)]
    chosen: list[Block] = []
    for group in groups:
        having = [block for block in group if block not in lacking]
        if not having:
            raise ValueError(f"its part {group[0].name} has no {choice.name}")
        highest = max(block.content.dimension for block in having)
        chosen += [b for b in having if b.content.dimension == highest and b not in chosen]
    shared = [place for place in places if all(has(block, place) for block in chosen)]
    if not shared:
        raise ValueError(
            f"{choice.name} is point data in some of its parts and cell data in others: choose "
            f"`part` among {_names_of(chosen)}"
        )
    if len(shared) > 1:
        raise ValueError(
            f'{choice.name} is both point and cell data: add location = "cell" or "point"'
        )
    variables = [_read(block.content, choice, shared[0]) for block in chosen]
    result = variables[0] if len(variables) == 1 else _joined(variables, shared[0])
    if not location and request.variable in whole:
        result = result.with_warnings(
            f'it also has a global variable {request.variable}: `location = "global"` reads that, '
            f'and `location = "{shared[0]}"` confirms the field'
        )
    if not parts and len({block.path for block in chosen}) > 1:
        joined = f"its parts {_names_of(chosen)} were joined: `part` chooses among them"
        result = result.with_warnings(joined)
    dimensions = {block.content.dimension for block in chosen}
    if peers := [block for block in lacking if block.content.dimension in dimensions]:
        missing = f"{choice.name} is not in {_names_of(peers)}: `part` names the parts to read"
        result = result.with_warnings(missing)
    return result


def mesh_content(
    points: NDArray[Any], cells: Cells, arrays: Mapping[str, Mapping[str, Callable[[], Any]]]
) -> Content:
    """Describe an unstructured mesh. `arrays` has a loader for each name, by "point" and "cell".

    A loader returns a row for each point or cell.
    """
    padded = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    corners = cells.corners.values
    if corners.size and not 0 <= corners.min() <= corners.max() < len(points):
        raise ValueError(f"its cells use points beyond the {len(points):,} that it has")

    def read(choice: ArrayChoice, place: str) -> Variable:
        values = as_rows(choice.name, arrays[place][choice.name](), counts[place], place)
        values = choice.of(values).T
        dims = ("component", place)[-values.ndim :]
        return Variable(values, dims, coordinates=mesh_coordinates(padded, cells))

    counts = {"point": len(points), "cell": len(cells.types)}
    return Content(highest_dimension(cells.types), arrays, read)


def as_rows(name: str, values: Any, count: int, place: str) -> NDArray[Any]:
    """Return the shape (count,) or (count, components). The components are the last axes."""
    found = np.asarray(values)
    if count not in np.cumprod(found.shape):
        raise ValueError(f"{name} has the shape {found.shape}, for {count:,} {place}s")
    return found.reshape(count) if found.size == count else found.reshape(count, -1)


def read_global(request: Request, values: Mapping[str, NDArray[Any]]) -> Variable | None:
    """Return the variable if it is among these global values, which belong to no point or cell."""
    if (choice := find_array(str(request.variable), values)) is None:
        return None
    whole = np.array([values[name] for name in choice.members] or values[choice.name])
    if choice.component:
        return Variable(np.asarray(choice.of(whole[None])[0]))
    return Variable(whole, ("component",) if choice.members else ())


def _read(content: Content, choice: ArrayChoice, place: str) -> Variable:
    """Read one array, or join the arrays that hold the components of a vector or tensor."""
    if not choice.members:
        return content.read(choice, place)
    whole = join([content.read(ArrayChoice(name), place) for name in choice.members])
    if whole.dims[0] != "component":
        raise ValueError(f"the components of {choice.name} are vectors: name one in `variable`")
    if content.dimension == 3 and choice.labels[-1] in ("Y", "XY", "YY"):
        quoted = listed(f'"{name}"' for name in choice.members)
        finding = f"{choice.name} has only the components {', '.join(choice.labels)} on a 3-D mesh"
        if choice.labels[0] == "XX":
            raise ValueError(f"{finding}: to read just those, write variable = [{quoted}]")
        whole = whole.with_warnings(f"{finding}: variable = [{quoted}] confirms that")
    if choice.component:  # a single member would have been chosen directly
        rows = np.moveaxis(whole.values, 0, -1).reshape(-1, len(choice.members))
        values = choice.of(rows).reshape(whole.values.shape[1:])
        return replace(whole, values=values, dims=whole.dims[1:])
    if len(choice.labels[0]) == 2 and len(choice.labels) < 6:  # the count does not imply the order
        labels = Variable(np.array(choice.labels), ("component",))
        return replace(whole, coordinates={**whole.coordinates, "component": labels})
    return whole


def _names_of(blocks: Sequence[Block]) -> str:
    names = dict.fromkeys(block.name or "a part without a name" for block in blocks)
    return listed(names, _NAMES_SHOWN)


def _joined(variables: Sequence[Variable], place: str) -> Variable:
    """Join blocks into one unstructured mesh. The points on their common faces are not merged."""
    values, points, cells = zip(*map(_unstructured, variables), strict=True)
    if len({array.shape[:-1] for array in values}) > 1:
        raise ValueError("its parts have different numbers of components: choose one with `part`")
    whole = joined_cells(cells, [len(own_points) for own_points in points])
    labels = {k: own for k, own in variables[0].coordinates.items() if k == "component"}
    return Variable(
        np.concatenate(values, axis=-1),
        ("component", place)[-values[0].ndim :],
        variables[0].units,
        mesh_coordinates(np.concatenate(points), whole) | labels,
        warnings_of(variables),
        is_masked_when_joined(variables),
    )


def _unstructured(variable: Variable) -> tuple[Any, Any, Cells]:
    """Return the values, points and cells. In a structured grid, the first index is fastest."""
    if "mesh_points" in variable.coordinates:
        points = variable.coordinates["mesh_points"].values
        return variable.values, points, stored_cells(variable.coordinates)
    axes = [variable.nodes[name].values for name in "xyz"]
    if axes[0].ndim == 1:
        axes = list(np.meshgrid(*axes, indexing="ij"))
    points = np.stack([axis.ravel("F") for axis in axes], axis=1)
    values = variable.values.reshape(*variable.values.shape[:-3], -1, order="F")
    return values, points, lattice_cells(axes[0].shape)
