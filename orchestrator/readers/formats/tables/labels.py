"""The names of a table's columns and of its vectors, and which of them a user means."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.formats.components import gather_components
from orchestrator.readers.formats.tables.names import Heading, Match, match, parse_heading, stem_of

Columns = NDArray[np.intp]  # in the shape of the value: 0-D for a scalar, (3,) for a vector
_INDEXED = re.compile(r"([^\[\]]+)((?:\[\d{1,6}\])+)|(.+)[:_](\d{1,6})")
_COMPONENTS = ("x y", "x y z", "xx xy xz yy yz zz", "xx xy xz yx yy yz zx zy zz")


@dataclass(frozen=True)
class Label:
    """A name for one column, or for the columns of a vector or tensor."""

    heading: Heading
    columns: Columns
    is_gathered: bool = False  # it is made of columns that have names of their own
    components: tuple[str, ...] = ()  # like XX and XY, if they are not in OpenFOAM's order

    def fit(self, wanted: str) -> Match | None:
        if self.is_gathered:
            return Match.COMPONENTS if wanted == self.heading.name else None
        return match(wanted, self.heading)


@dataclass(frozen=True)
class Header:
    line: int
    headings: Sequence[Heading]  # one for each column
    groups: Sequence[Label] = ()  # vectors and tensors in brackets, and other names for columns
    is_plain: bool = True  # it has one word for each column, with the delimiter of the rows

    @cached_property
    def labels(self) -> list[Label]:
        own = [
            Label(heading, np.array(i)) for i, heading in enumerate(self.headings) if heading.text
        ]
        gathered = () if self.groups else _gathered(self.headings)
        return [*own, *self.groups, *gathered, *(_by_suffix(self.headings) if self.groups else ())]

    def best(self, wanted: str) -> tuple[Match, list[Label]] | None:
        """Return the labels that fit best. More than one means that the name is ambiguous."""
        found = self._best_label(wanted)
        if found and len(found[1]) == 1:
            return found
        # These spellings come last, and are not among `labels`: `Fx` and `Fy` are scalars too.
        names = [heading.name for heading in self.headings]
        if not (members := gather_components(wanted, names)):
            return found
        columns = np.array([names.index(name) for name in members.values()])
        heading = Heading(wanted, wanted, self.headings[columns[0]].units)
        return Match.OTHER_COMPONENTS, [Label(heading, columns, True, tuple(members))]

    def _best_label(self, wanted: str) -> tuple[Match, list[Label]] | None:
        fits = [(fit, label) for label in self.labels if (fit := label.fit(wanted)) is not None]
        if not fits:
            return None
        best = min(fit for fit, _ in fits)
        found = [label for fit, label in fits if fit == best]
        if Match.SPELLING <= best < Match.STEM:  # T could mean `t [s]` or `T(probe)`
            found += [label for _, label in fits if stem_of(label.heading.name) == wanted]
        return best, found


def group_label(text: str, columns: Columns) -> Label:
    return Label(parse_heading(text), columns)


def _gathered(headings: Sequence[Heading]) -> Iterator[Label]:
    yield from _by_index(headings)
    yield from _by_suffix(headings)


def _by_index(headings: Sequence[Heading]) -> Iterator[Label]:
    """Gather numbered columns: `U[0]` from colloc, `U:0` from ParaView, `U_0` from OpenFOAM."""
    members: dict[str, list[tuple[tuple[int, ...], int]]] = defaultdict(list)
    for column, heading in enumerate(headings):
        if parts := _INDEXED.fullmatch(heading.name):
            index = tuple(map(int, re.findall(r"\d+", parts[2] or parts[4])))
            members[parts[1] or parts[3]].append((index, column))
    for name, entries in members.items():
        indices, columns = zip(*sorted(entries), strict=True)
        shape = [highest + 1 for highest in indices[-1]]
        if len(indices) == 1 and headings[columns[0]].name.endswith("_0"):  # a symbol, like T_0
            continue
        if np.prod(shape, dtype=float) == len(indices) and indices == tuple(np.ndindex(*shape)):
            heading = Heading(name, name, headings[columns[0]].units)
            yield Label(heading, np.reshape(columns, shape), is_gathered=True)


def _by_suffix(headings: Sequence[Heading]) -> Iterator[Label]:
    """Gather `U_x`, `U_y` and `U_z`. A tensor has OpenFOAM's order: xx, xy, xz, yy, yz, zz."""
    members: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for column, heading in enumerate(headings):
        name, _, suffix = heading.name.rpartition("_")
        if name and suffix and not suffix.strip("xyz"):
            members[name].append((suffix, column))
    for name, entries in members.items():
        suffixes, columns = zip(*sorted(entries), strict=True)
        if " ".join(suffixes) in _COMPONENTS:
            heading = Heading(name, name, headings[columns[0]].units)
            yield Label(heading, np.array(columns), is_gathered=True)
