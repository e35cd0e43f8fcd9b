"""The files that a solver left, of which only some may have been kept.

Readers reach files through here. That notes which ones are worth keeping, and it stops a glob from
settling for the last file that was kept when the solver wrote a later one.
"""

import glob
import os
import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from orchestrator.common.suggestions import suggestion
from orchestrator.readers.variable import NoResultError

_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)")


class NotKeptError(ValueError):
    """The solver may have written it, but it is no longer there."""


class Listing(NamedTuple):
    files: list[str]
    folders: list[str]


class SolverFiles:
    """Names are paths from `root`. The `absent` ones were written and not kept.

    The `stale` ones were there before the solver's last start, and it did not write them.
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
        names = {os.path.normpath(each) for each in found}
        names |= {each for each in unseen if _fits(PurePath(each).parts, wanted)}
        return [self.root / each for each in in_numeric_order(names)]

    def written(self, pattern: str) -> list[Path]:
        """The matches, of which the solver has to have written the last."""
        if not (matches := self.matches(pattern)):
            beside = self.matches(str(PurePath(pattern).with_name("*")))
            hint = suggestion(PurePath(pattern).name, [each.name for each in beside])
            raise NoResultError(f"the solver wrote no {pattern}: check `file`. {hint}")
        if (name := self.name_of(matches[-1])) in self.stale:
            raise NoResultError(f"the solver did not write {name}: it is older. Check `file`")
        return matches

    def listing(self, folder: Path) -> Listing:
        """The names that the solver left in a folder, kept or not."""
        is_folder = dict(self._dropped.get(self.name_of(folder), {}))
        if folder.is_dir():
            with os.scandir(folder) as entries:
                is_folder |= {each.name: each.is_dir() for each in entries}
        names = sorted(is_folder)
        return Listing([n for n in names if not is_folder[n]], [n for n in names if is_folder[n]])

    def has(self, path: Path) -> bool:
        return path.exists() or self.was_dropped(path)

    def was_dropped(self, path: Path) -> bool:
        return self.name_of(path) in self.absent

    def is_stale(self, path: Path) -> bool:
        return self.name_of(path) in self.stale

    def keep(self, path: Path) -> None:
        """Note a file that this reading can do without, but that a later one may want."""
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
        """Note a file or a whole folder that a reading depends on."""
        name = self.name_of(path)
        if name in self.absent or name in self._incomplete or (name == "." and self.absent):
            raise NotKeptError(f"{name} was not kept")
        self.needed.add(name)
        return path

    def is_incomplete(self, folder: Path) -> bool:
        name = self.name_of(folder)
        return name in self._incomplete or (name == "." and bool(self.absent))


class NothingKept(SolverFiles):
    """Not even the names are known."""

    def matches(self, pattern: str) -> list[Path]:
        raise NotKeptError(f"{pattern} was not kept")

    def listing(self, folder: Path) -> Listing:
        raise NotKeptError("its files were not kept")


def in_numeric_order(names: Collection[str]) -> list[str]:
    """Puts step_9 before step_10, and the times -180, -10, 1e-05 and 0.25 in that order.

    After a letter, a dash is a hyphen, as in step-9, unless other names go without it: t-10, t0.
    """
    pieces = {name: _NUMBER.split(name) for name in names}
    bare = {(index, text) for each in pieces.values() for index, text in enumerate(each[:-1])}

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
    """As `glob` matches, for a path that is not on the disk."""
    if not (parts and wanted):
        return not parts and set(wanted) <= {"**"}
    is_visible = not parts[0].startswith(".") or wanted[0].startswith(".")
    if wanted[0] == "**":
        return _fits(parts, wanted[1:]) or (is_visible and _fits(parts[1:], wanted))
    return is_visible and fnmatchcase(parts[0], wanted[0]) and _fits(parts[1:], wanted[1:])
