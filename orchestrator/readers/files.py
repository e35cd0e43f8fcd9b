"""The files that a solver left, of which only some may have been kept.

Readers find all files through `SolverFiles`. It records which files a reading needs, so that they
are kept. It also knows the names of files that were deleted, so that a glob never takes the last
kept file when the solver wrote a later one.
"""

import glob
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple, TypeVar

from orchestrator.common.suggestions import suggestion
from orchestrator.readers.variable import NoResultError

T = TypeVar("T")

_HEAD_BYTES = 2**16
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)")


class NotKeptError(ValueError):
    """The solver may have written the file, but it was not kept."""


class Listing(NamedTuple):
    files: list[str]
    folders: list[str]


class SolverFiles:
    """The files of one solve, named by their paths relative to `root`.

    `absent` files were written but not kept. `stale` files were already there when the solver last
    started, and it did not write them.
    """

    def __init__(
        self,
        root: Path,
        log: Path | None = None,
        absent: Collection[str] = (),
        stale: Collection[str] = (),
    ) -> None:
        self.root, self._log = root, log
        self.absent, self.stale = frozenset(absent), frozenset(stale)
        # Release 1.1 gave a plane vector from Exodus a third component of zeros. A campaign that it
        # began sets this, so that new samples match the stored ones.
        self.pads_plane_vectors = False
        self.needed: set[str] = set()
        self.cache: dict[object, Any] = {}  # for what several outputs share, such as a mesh
        folders = {str(parent) for name in self.absent for parent in PurePath(name).parents}
        self._incomplete = folders - {"."}

    @property
    def log(self) -> Path:
        if self._log is None:
            raise NotKeptError("the solver's log was not kept")
        return self._log

    def name_of(self, path: Path) -> str:
        return os.path.relpath(path, self.root)

    def matches(self, pattern: str) -> list[Path]:
        """All files and folders that the solver left by this name or glob, in numeric order."""
        name, unseen = os.path.normpath(pattern), self.absent | self._incomplete
        if (self.root / pattern).exists() or name in unseen:
            return [self.root / pattern]
        found = glob.glob(pattern, root_dir=self.root, recursive=True)  # noqa: PTH207 (skips hidden)
        wanted = PurePath(pattern).parts
        names = {os.path.normpath(match) for match in found}
        names |= {other for other in unseen if _fits(PurePath(other).parts, wanted)}
        if not names and "[" in pattern and "[[]" not in pattern:
            # The brackets may be part of the name, as in Code_Saturne's probes_Velocity[X].csv.
            return self.matches(pattern.replace("[", "[[]"))
        return [self.root / match for match in in_numeric_order(names)]

    def written(self, pattern: str) -> list[Path]:
        """Return the matches. Raise an error unless the solver wrote the last of them."""
        if not (matches := self.matches(pattern)):
            beside = self.matches(str(PurePath(pattern).with_name("*")))
            hint = "Its folder is missing or empty"
            if beside:
                hint = suggestion(PurePath(pattern).name, [sibling.name for sibling in beside])
            raise NoResultError(f"the solver wrote no {pattern}: check `file`. {hint}")
        if (name := self.name_of(matches[-1])) in self.stale:
            raise NoResultError(f"the solver did not write {name}: it is older. Check `file`")
        return matches

    def listing(self, folder: Path) -> Listing:
        """The names that the solver left in a folder, kept or not."""
        is_folder = dict(self._dropped.get(self.name_of(folder), {}))
        if folder.is_dir():
            with os.scandir(folder) as entries:
                is_folder |= {entry.name: entry.is_dir() for entry in entries}
        folders = {name for name in is_folder if is_folder[name]}
        return Listing(sorted(is_folder.keys() - folders), sorted(folders))

    def has(self, path: Path) -> bool:
        return path.exists() or self.was_dropped(path)

    def was_dropped(self, path: Path) -> bool:
        return self.name_of(path) in self.absent

    def is_stale(self, path: Path) -> bool:
        return self.name_of(path) in self.stale

    def keep(self, path: Path) -> None:
        """Keep a file that this reading does not need, because a later reading may."""
        if path.is_file():
            self.needed.add(self.name_of(path))

    @cached_property
    def _dropped(self) -> dict[str, dict[str, bool]]:
        """For each folder, its absent files and its incomplete folders."""
        found: dict[str, dict[str, bool]] = {}
        for names, is_folder in ((self.absent, False), (self._incomplete, True)):
            for name in names:
                parent, child = os.path.split(name)
                found.setdefault(parent or ".", {})[child] = is_folder
        return found

    def need(self, path: Path) -> Path:
        """Record that a reading depends on this file or whole folder, and return its path."""
        name = self.name_of(path)
        if name in self.absent or name in self._incomplete or (name == "." and self.absent):
            raise NotKeptError(f"{name} was not kept")
        self.needed.add(name)
        return path

    @contextmanager
    def recording(self) -> Iterator[set[str]]:
        """Collect the names that are needed inside the block, even if they were needed before."""
        earlier = self.needed
        self.needed = set()
        try:
            yield self.needed
        finally:
            earlier |= self.needed
            self.needed = earlier

    def cached(self, kind: type[T], key: object, load: Callable[[], T]) -> T:
        """Keep the latest object of each kind, since a file is read once for each of its times."""
        if self.cache.get(kind, (None,))[0] != key:
            self.cache.pop(kind, None)  # so that two large files are never in memory together
            self.cache[kind] = key, load()
        found: T = self.cache[kind][1]
        return found

    def is_incomplete(self, folder: Path) -> bool:
        name = self.name_of(folder)
        return name in self._incomplete or (name == "." and bool(self.absent))


class NothingKept(SolverFiles):
    """A solve of which no files were kept, and not even their names."""

    def matches(self, pattern: str) -> list[Path]:
        raise NotKeptError(f"{pattern} was not kept")

    def listing(self, folder: Path) -> Listing:
        raise NotKeptError("its files were not kept")


def head_of(path: Path) -> bytes:
    """Return the first bytes of a file, which are enough to recognize its format."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def in_numeric_order(names: Collection[str]) -> list[str]:
    """Sort step_9 before step_10, and the times -180, -10, 1e-05 and 0.25 in that order.

    A dash after a letter is a hyphen, as in step-9. It is a minus sign if other names have no dash
    in that place, as in t-10 and t0.
    """
    pieces = {name: _NUMBER.split(name) for name in names}
    bare = {(index, text) for split in pieces.values() for index, text in enumerate(split[:-1])}

    def key(name: str) -> tuple[list[str | float], str]:
        found: list[str | float] = []
        own = pieces[name]
        for index in range(0, len(own) - 1, 2):
            text, number = own[index], float(own[index + 1])
            stem, sign = text[:-1], text[-1:]
            follows_a_gap = stem.endswith(tuple("/_= -.(")) or not (stem or index)
            is_optional = bool(stem) and not bare.isdisjoint([(index, stem), (index, f"{stem}+")])
            if sign in ("-", "+") and (follows_a_gap or is_optional):
                text, number = stem, -number if sign == "-" else number
            found += [text, number]
        return [*found, own[-1]], name

    return sorted(names, key=key)


def _fits(parts: Sequence[str], wanted: Sequence[str]) -> bool:
    """Match a path by the rules of `glob`, although it is not on the disk."""
    if not (parts and wanted):
        return not parts and set(wanted) <= {"**"}
    is_visible = not parts[0].startswith(".") or wanted[0].startswith(".")
    if wanted[0] == "**":
        return _fits(parts, wanted[1:]) or (is_visible and _fits(parts[1:], wanted))
    return is_visible and fnmatchcase(parts[0], wanted[0]) and _fits(parts[1:], wanted[1:])
