"""Files of several blocks, zones or patches: choosing among them by `part`, and joining them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.formats.components import Choice, choose_array
from orchestrator.readers.mesh.unstructured import (
    Cells,
    joined_cells,
    lattice_cells,
    mesh_coordinates,
    stored_cells,
)
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Content:
    dimension: int  # of its cells: 3 for a volume, 2 for a surface
    arrays: Mapping[str, Collection[str]]  # their names, for "point" and for "cell"
    read: Callable[[Choice, str], Variable]


@dataclass(frozen=True, eq=False)
class Block:
    """It is loaded on use: a wall's values need no volume."""

    path: tuple[str, ...]  # its name, after those of the blocks that it lies in
    load: Callable[[], Content]

    @cached_property
    def content(self) -> Content:
        return self.load()

    @property
    def name(self) -> str:
        return "/".join(self.path)


def read_blocks(request: Request, blocks: Sequence[Block]) -> Variable:
    """Of the blocks that have the variable, a volume goes before its boundaries."""
    if not blocks:
        raise ValueError("it holds no grid")
    parts, location = request.output.parts, request.output.location
    groups = [_matching(part, blocks) for part in parts] or [list(blocks)]
    places = [location] if location else ["point", "cell"]

    def names(block: Block) -> list[str]:
        return [name for place in places for name in block.content.arrays.get(place, ())]

    choice = choose_array(request, dict.fromkeys(n for g in groups for b in g for n in names(b)))
    chosen: list[Block] = []
    for group in groups:
        having = [block for block in group if choice.name in names(block)]
        if not having:
            raise ValueError(f"its part {group[0].name} has no {choice.name}")
        highest = max(block.content.dimension for block in having)
        chosen += [b for b in having if b.content.dimension == highest and b not in chosen]
    shared = [p for p in places if all(choice.name in b.content.arrays.get(p, ()) for b in chosen)]
    if len(shared) != 1:
        raise ValueError(
            f'{choice.name} is both point and cell data: add location = "cell" or "point"'
        )
    variables = [block.content.read(choice, shared[0]) for block in chosen]
    whole = variables[0] if len(variables) == 1 else _joined(variables, shared[0])
    warnings = list(whole.warnings)
    if not parts and len({block.path for block in chosen}) > 1:
        warnings.append(f"its parts {_listed(chosen)} were joined: `part` chooses among them")
    dimensions = {block.content.dimension for block in chosen}
    peers = [b for group in groups for b in group if b.content.dimension in dimensions]
    if lacking := [block for block in peers if choice.name not in names(block)]:
        warnings.append(
            f"{choice.name} is not in {_listed(lacking)}: `part` names those that count"
        )
    return replace(whole, warnings=tuple(warnings))


def _listed(blocks: Sequence[Block]) -> str:
    names = list(dict.fromkeys(block.name or "a part without a name" for block in blocks))
    return ", ".join(names[:_NAMES_SHOWN]) + " and more" * (len(names) > _NAMES_SHOWN)


def _matching(part: str | int, blocks: Sequence[Block]) -> list[Block]:
    """By a number from 1, or by a name, a parent's name, or a path like `boundary/inlet`."""
    if isinstance(part, int):
        if part > len(blocks):
            raise ValueError(f"it has only {len(blocks)} part(s), not {part}")
        return [blocks[part - 1]]
    by_name: dict[str, list[Block]] = {}
    for block in blocks:
        ends = range(len(block.path), 0, -1)
        for name in dict.fromkeys("/".join(block.path[a:b]) for b in ends for a in range(b)):
            by_name.setdefault(name, []).append(block)
    if not by_name:
        raise ValueError("it is one grid, with no parts: remove part")
    if (found := same_spelling(part.strip("/"), by_name)) is None:
        short = [name for name in by_name if "/" not in name]
        raise ValueError(f"it has no part {part!r}. {suggestion(part, short)}")
    return by_name[found]


def _joined(variables: Sequence[Variable], place: str) -> Variable:
    """As one unstructured mesh. Points on the blocks' common faces stay apart."""
    values, points, cells = zip(*map(_unstructured, variables), strict=True)
    if len({each.shape[:-1] for each in values}) > 1:
        raise ValueError("its parts have different numbers of components: choose one with part")
    whole = joined_cells(cells, [len(each) for each in points])
    return Variable(
        np.concatenate(values, axis=-1),
        ("component", place)[-values[0].ndim :],
        variables[0].units,
        mesh_coordinates(np.concatenate(points), whole),
        tuple(dict.fromkeys(warning for each in variables for warning in each.warnings)),
        any(each.masked for each in variables) and not any(v.has_stray_nan for v in variables),
    )


def _unstructured(variable: Variable) -> tuple[Any, Any, Cells]:
    """Its values, points and cells. A structured grid is listed with its first index fastest."""
    if "mesh_points" in variable.coordinates:
        points = variable.coordinates["mesh_points"].values
        return variable.values, points, stored_cells(variable.coordinates)
    axes = [variable.nodes[name].values for name in "xyz"]
    if axes[0].ndim == 1:
        axes = list(np.meshgrid(*axes, indexing="ij"))
    points = np.stack([each.ravel("F") for each in axes], axis=1)
    values = variable.values.reshape(*variable.values.shape[:-3], -1, order="F")
    return values, points, lattice_cells(axes[0].shape)
