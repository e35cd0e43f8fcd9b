"""Where a case has its times, fields and meshes: at its top, or in its processors' folders.

All listings include the files that were not kept, so a later reading finds the same last time
as the first one did.
"""

import gzip
import math
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from orchestrator.readers.files import NotKeptError, SolverFiles
from orchestrator.readers.formats.openfoam.syntax import Stream
from orchestrator.readers.request import MAX_OUTPUT_BYTES
from orchestrator.readers.text import FileError

T = TypeVar("T")

_TIME = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_PROCESSOR = re.compile(r"processor(\d+)")
_COLLATED = re.compile(r"processors(\d*)(?:_(\d+)-\d+)?")


def time_of(name: str) -> float | None:
    return float(name) if _TIME.fullmatch(name) else None


@dataclass(frozen=True)
class CaseFolders:
    """The folders that together hold one copy of a case, and one region in them."""

    files: SolverFiles
    homes: tuple[Path, ...]
    region: str = ""
    limit: int = MAX_OUTPUT_BYTES

    @cached_property
    def instants(self) -> dict[float, str]:
        """The name of each time's folder, in order."""
        names = self.files.listing(self.homes[0]).folders
        return dict(sorted((time, name) for name in names if (time := time_of(name)) is not None))

    @cached_property
    def regions(self) -> list[str]:
        constant = self.homes[0] / "constant"
        names = self.files.listing(constant).folders
        return [name for name in names if "polyMesh" in self.files.listing(constant / name).folders]

    def folder(self, instant: str) -> str:
        return str(Path(instant, self.region))

    def folder_at(self, time: float) -> str:
        return self.folder(self.instants[time])

    def names(self, folder: str) -> list[str]:
        """The files in a folder, such as the fields of a time."""
        listed = self.files.listing(self.homes[0] / folder).files
        return list(dict.fromkeys(name.removesuffix(".gz") for name in listed if name[0] != "."))

    def mesh_folder(self, name: str, time: float) -> str | None:
        """Find the latest folder with this mesh file. A moving or adaptive mesh writes it again."""
        meshes = reversed(self._meshes)
        return next(
            (path for since, path, names in meshes if since <= time and name in names), None
        )

    @cached_property
    def _meshes(self) -> list[tuple[float, str, list[str]]]:
        instants = {-math.inf: "constant", **self.instants}
        folders = {time: f"{self.folder(name)}/polyMesh" for time, name in instants.items()}
        return [
            (time, path, names) for time, path in folders.items() if (names := self.names(path))
        ]

    def paths(self, folder: str, name: str) -> list[Path]:
        plain = [home / folder / name for home in self.homes]
        return [path if self.files.has(path) else path.with_name(f"{name}.gz") for path in plain]

    def read(self, folder: str, name: str, parse: Callable[[Stream], T]) -> list[T]:
        """Parse a file of every processor, and return one result for each processor."""
        parts = []
        for path in self.paths(folder, name):
            if not self.files.has(path):
                raise ValueError(f"{self.files.name_of(path).removesuffix('.gz')} is missing")
            with self._naming_file(path):
                stream = open_stream(self.files.need(path), self.limit)
                parts += [parse(block) for block in stream.blocks()]
        return parts

    def keep(self, folder: str, name: str) -> None:
        for path in self.paths(folder, name):
            self.files.keep(path)

    def is_stale(self, time: float, name: str) -> bool:
        return self.files.is_stale(self.paths(self.folder_at(time), name)[0])

    @contextmanager
    def _naming_file(self, path: Path) -> Iterator[None]:
        try:
            yield
        except NotKeptError:
            raise
        except ValueError as error:
            raise FileError(path, str(error)) from None


def layouts(files: SolverFiles, case: Path, limit: int) -> list[CaseFolders]:
    """Return the copies of a case: the reconstructed one first, then each decomposed one."""
    names = files.listing(case).folders
    groups: dict[str, dict[int, Path]] = {}
    for name in names:
        if match := _PROCESSOR.fullmatch(name):
            groups.setdefault("uncollated", {})[int(match[1])] = case / name
        elif match := _COLLATED.fullmatch(name):
            groups.setdefault(match[1], {})[int(match[2] or 0)] = case / name
    decomposed = [tuple(group[rank] for rank in sorted(group)) for group in groups.values()]
    return [CaseFolders(files, homes, limit=limit) for homes in ((case,), *decomposed)]


def open_stream(path: Path, limit: int) -> Stream:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            blocks, size = [], 0
            while size <= limit and (block := file.read(2**24)):
                blocks.append(block)
                size += len(block)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise ValueError("it is cut short, or its compression is damaged") from None
    if size > limit:
        raise ValueError(f"it is past the limit of {limit:,} bytes: raise max_size")
    return Stream(b"".join(blocks))
