"""What a reader is asked for, and the checks that all readers share."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.common.wording import listed
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable

MAX_OUTPUT_BYTES = 8 * 2**30


@dataclass(frozen=True)
class Request:
    """One variable at one time from one file."""

    path: Path
    output: Output
    variable: str | int | None = None
    files: SolverFiles | None = None  # the other files of the solve, if there is a solve
    time: float | None = None  # one of the times that the file states; by default the last

    @cached_property
    def all_files(self) -> SolverFiles:
        """The files of the solve. Without a solve, these are the files beside `path`."""
        return self.files or SolverFiles(self.path.parent)

    @property
    def limit(self) -> int:
        return self.output.max_size or MAX_OUTPUT_BYTES

    def need(self, path: Path) -> Path:
        """A reader calls this for every other file that it opens, so that the file is kept."""
        return self.files.need(path) if self.files else path

    def choose(self, names: Collection[str]) -> str:
        """Pick the variable among the file's names. A file with only one needs no `variable`."""
        if self.variable is not None:
            return find_name(str(self.variable), names)
        others = [name for name in names if name not in self.output.axis_names]
        if len(others) != 1:
            raise ValueError(f"add variable, to choose from: {', '.join(others) or '(none)'}")
        return others[0]

    def choose_path(self, paths: Collection[str]) -> str:
        """Pick the variable in a file with groups. A bare name works if only one group has it."""
        wanted = str(self.variable).lstrip("/")
        ending = [path for path in paths if path.endswith(f"/{wanted}")]
        if wanted in paths or not ending:
            return find_name(wanted, paths)
        if len(ending) > 1:
            raise ValueError(f"it holds {wanted!r} in several groups: {listed(ending)}")
        return ending[0]

    def check_size(self, shape: Sequence[int], itemsize: int, available: int | None = None) -> None:
        """Refuse an array by its header, before any memory is set aside for it."""
        size = math.prod(map(int, shape)) * itemsize
        if available is not None and size > available:
            raise ValueError(
                f"{size:,} bytes of data are declared, but it holds only {available:,}"
            )
        if size > (limit := self.limit):
            raise ValueError(f"its {size:,} bytes are past the limit of {limit:,}: raise max_size")

    def coordinates(
        self, names: Collection[str], read: Callable[[str], NDArray[Any]]
    ) -> dict[str, Variable]:
        """Read the arrays that `coordinates` names, and those that are named like an axis."""
        dims = self.output.dims or ()
        found = {name: read(name) for name in self.output.axis_names if name in names}
        found = {
            name: array for name, array in found.items() if array.ndim == 1 or name not in dims
        }
        for dim, source in (self.output.coordinates or {}).items():
            found[dim] = read(find_name(str(source).lstrip("/"), names))
        return {dim: Variable(values, (dim,)) for dim, values in found.items()}


def find_name(wanted: str, names: Collection[str]) -> str:
    if (name := same_spelling(wanted, names)) is None:
        raise ValueError(f"it holds no {wanted!r}. {suggestion(wanted, names)}")
    return name
