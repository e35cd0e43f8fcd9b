"""The `[solver]` table."""

from pathlib import PurePath
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from orchestrator.common.model import Model
from orchestrator.readers.spec.key_types import Function, Pattern, Word

# A change to one of these keys makes the solves obsolete.
GIVEN_TO_THE_SOLVER = ("commands", "function", "inputs", "links", "write")


def _inside_the_sample_folder(path: str) -> str:
    if PurePath(path).is_absolute() or ".." in PurePath(path).parts:
        raise ValueError(f"{path!r} is not within a sample's folder: give its path from there")
    return path


SamplePath = Annotated[Word, AfterValidator(_inside_the_sample_folder)]


class Success(Model):
    """A line that the solver writes into a file of its own when it has finished."""

    file: SamplePath
    pattern: Pattern


class Solver(Model):
    inputs: tuple[Word, ...] = ()
    links: tuple[Word, ...] = ()
    commands: tuple[Word, ...] = ()
    function: Function | None = None
    write: dict[str, SamplePath] = {}  # a file for each random field that is named
    success: Pattern | Success | None = None  # A pattern alone is searched for in the log.
    # These are kept beside the files that were read. An empty list keeps no files at all.
    keep: tuple[SamplePath, ...] | None = None
    keep_folder: bool = False

    @model_validator(mode="after")
    def _one_way_to_solve(self) -> Self:
        if self.commands and self.function:
            raise ValueError('give either commands = [...] or function = "model.py:solve"')
        if self.function and self.success:
            raise ValueError("remove success: a function reports a failure by raising an exception")
        return self

    @property
    def can_solve(self) -> bool:
        """False for a study that only describes runs which were made elsewhere."""
        return bool(self.commands or self.function)

    @property
    def success_pattern(self) -> str | None:
        return self.success.pattern if isinstance(self.success, Success) else self.success

    @property
    def success_file(self) -> str | None:
        """The file in which to search for the pattern. None stands for the log."""
        return self.success.file if isinstance(self.success, Success) else None

    @property
    def success_rule(self) -> str:
        """`success` as one text, which a failure stores in order to notice a later change."""
        if isinstance(self.success, Success):
            return f"{self.success.file}: {self.success.pattern}"
        return self.success or ""
