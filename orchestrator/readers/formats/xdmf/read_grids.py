"""Choosing the grids of an XDMF file by their variable and their time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from orchestrator.readers.formats.blocks import Block, read_blocks
from orchestrator.readers.formats.components import choose_array
from orchestrator.readers.formats.xdmf.elements import Element, XdmfFile, check_depth, setting
from orchestrator.readers.formats.xdmf.uniform_grids import content_of_grid
from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number
from orchestrator.readers.transforms.series import current_steps
from orchestrator.readers.variable import NoResultError, Variable

_NO_TIMES = "its temporal collection gives no times, so its grids were numbered from 0"


@dataclass(frozen=True)
class _Leaf:
    """A uniform grid, with what it inherits from the collections around it."""

    element: Element
    names: tuple[str, ...]  # of its attributes
    path: tuple[str, ...]
    top: int  # the number of the top-level grid that it lies in
    time: float | None


class _Grids:
    def __init__(self, request: Request) -> None:
        self.file = XdmfFile(request)
        self.warnings: list[str] = []
        domains = self.file.children(self.file.root, "Domain")
        tops = [grid for domain in domains for grid in self.file.children(domain, "Grid")]
        self.leaves = [
            leaf
            for number, grid in enumerate(tops)
            for leaf in self._leaves(grid, _named(grid, ()), number, None, 0)
        ]

    def _leaves(
        self, grid: Element, path: tuple[str, ...], top: int, time: float | None, depth: int
    ) -> Iterator[_Leaf]:
        check_depth(depth)
        own = self._times(grid)
        children = list(self.file.children(grid, "Grid"))
        if setting(grid, "CollectionType").lower() == "temporal":
            steps = [self._times(child)[:1] or own[n : n + 1] for n, child in enumerate(children)]
            if not all(steps):
                self.warnings.append(_NO_TIMES)
                steps = [[float(n)] for n in range(len(children))]
            # The names of time steps, like u_0 and u_1, are no names of parts.
            for row in current_steps([step[0] for step in steps]):
                yield from self._leaves(children[row], path, top, steps[row][0], depth + 1)
            return
        time = own[0] if own and time is None else time
        for child in children:
            yield from self._leaves(child, _named(child, path), top, time, depth + 1)
        if not children:
            names = (setting(own, "Name") for own in self.file.children(grid, "Attribute"))
            yield _Leaf(grid, tuple(names), path, top, time)

    def _times(self, grid: Element) -> list[float]:
        if (element := next(self.file.children(grid, "Time"), None)) is None:
            return []
        if written := setting(element, "Value"):
            if (time := parse_number(written)) is None:
                raise ValueError(f"it gives the time {written!r:.40}, which is not a number")
            return [time]
        values = [float(value) for array in self.file.arrays(element) for value in array.flat]
        if setting(element, "TimeType", "Type").lower() == "hyperslab":
            start, step, count = values
            return [start + step * n for n in range(min(int(count), len(grid)))]
        return values


def times(request: Request) -> list[float]:
    return _times_of(_having(request, _load(request)))


def read(request: Request) -> Variable:
    grids = _load(request)
    having = _having(request, grids)
    time = request.time
    if time is None:
        time = max(_times_of(having), default=None)
    # FEniCS writes each function as a top-level grid of its own. Those are not parts of one mesh.
    tops = {leaf.top for leaf in having}
    blocks = [
        Block(leaf.path, partial(content_of_grid, grids.file, leaf.element))
        for leaf in grids.leaves
        if leaf.top in tops and leaf.time in (None, time)
    ]
    variable = read_blocks(request, blocks).with_warnings(*grids.warnings)
    if request.time is None and time is not None and time < _times_of(grids.leaves)[-1]:
        return variable.with_warnings(
            f"it was last written at the time {time:g}, but the file goes on: "
            f"`times = {time:.9g}` confirms that"
        )
    return variable


def _load(request: Request) -> _Grids:
    # The file is parsed once for all its times. `max_size` may differ between outputs.
    key = (request.path, request.limit)
    return request.all_files.cached(_Grids, key, partial(_Grids, request))


def _having(request: Request, grids: _Grids) -> list[_Leaf]:
    names = dict.fromkeys(name for leaf in grids.leaves for name in leaf.names)
    if not names:
        raise NoResultError("it holds no grid with an Attribute")
    sources = set(choose_array(request, names, may_gather=True).sources)
    return [leaf for leaf in grids.leaves if sources & set(leaf.names)]


def _times_of(leaves: Sequence[_Leaf]) -> list[float]:
    return sorted({leaf.time for leaf in leaves if leaf.time is not None})


def _named(grid: Element, parents: tuple[str, ...]) -> tuple[str, ...]:
    return (*parents, name) if (name := setting(grid, "Name")) else parents
