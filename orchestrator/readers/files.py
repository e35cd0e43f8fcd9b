"""The files that a solver left, of which only some may have been kept.

Readers reach files through here. That notes which ones are worth keeping, and it stops a glob from
settling for the last file that was kept when the solver wrote a later one.
"""

import glob
import os
import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from orchestrator.readers.variable import NoResultError
from orchestrator.suggestions import suggestion


class NotKeptError(ValueError):
    """The solver may have written it, but it is no longer there."""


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
        return [self.root / each for each in sorted(names, key=numeric_order)]

    def find(self, pattern: str) -> Path:
        """The last match, which the solver has to have written."""
        if not (matches := self.matches(pattern)):
            beside = self.matches(str(PurePath(pattern).with_name("*")))
            hint = suggestion(PurePath(pattern).name, [each.name for each in beside])
            raise NoResultError(f"the solver wrote no {pattern}: check `file`. {hint}")
        if (name := self.name_of(matches[-1])) in self.stale:
            raise NoResultError(f"the solver did not write {name}: it is older. Check `file`")
        return self.need(matches[-1])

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


def numeric_order(name: str) -> list[str | float]:
    """Puts step_9 before step_10, and the times 1e-05, 0.25 and 0.5 in that order."""
    pieces = re.split(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)", name)
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _fits(parts: Sequence[str], wanted: Sequence[str]) -> bool:
    """As `glob` matches, for a path that is not on the disk."""
    if not (parts and wanted):
        return not parts and set(wanted) <= {"**"}
    is_visible = not parts[0].startswith(".") or wanted[0].startswith(".")
    if wanted[0] == "**":
        return _fits(parts, wanted[1:]) or (is_visible and _fits(parts[1:], wanted))
    return is_visible and fnmatchcase(parts[0], wanted[0]) and _fits(parts[1:], wanted[1:])
