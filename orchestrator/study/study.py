"""A study: what to compute."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.method import MAX_PARAMETERS, MAX_SAMPLES, Method
from orchestrator.collocation.model import Model
from orchestrator.study.bundled import bundled_jobs
from orchestrator.study.loading import locate, read_toml, validate, with_settings
from orchestrator.study.outputs import Output
from orchestrator.study.resources import Resources
from orchestrator.study.templates import BUILT_IN_NAMES


class Solver(Model):
    inputs: tuple[str, ...] = ()
    commands: tuple[str, ...] = ()
    function: str | None = Field(default=None, pattern=r"^.+\.py:\w+$")
    keep_folder: bool = False

    @model_validator(mode="after")
    def _one_way_to_solve(self) -> Self:
        if bool(self.commands) == bool(self.function):
            raise ValueError('give either commands = [...] or function = "model.py:solve"')
        return self


class Origin(Model):
    """Where a study came from, so that a campaign can tell when it has changed."""

    file: Path
    settings: dict[str, Any] = {}


class Study(Model):
    name: str = Field(pattern=r"^\w[\w .+-]*$")  # it names a folder
    samples: int = Field(ge=1, le=MAX_SAMPLES)
    parameters: dict[str, Distribution] = Field(min_length=1, max_length=MAX_PARAMETERS)
    constants: dict[str, Any] = {}
    solver: Solver
    outputs: dict[str, Output] = {}
    resources: Resources = Resources()
    method: Method = Method()
    origin: Origin | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in (*self.parameters, *self.constants):
            if name in BUILT_IN_NAMES or (name in self.parameters and name in self.constants):
                table = "constants" if name in self.constants else "parameters"
                raise ValueError(f"{table}.{name}: this name is taken: choose another")
        check_names(self.parameters, {name: each.dims or () for name, each in self.outputs.items()})
        if self.solver.commands and not self.outputs:
            raise ValueError(
                'outputs: add what the solver writes, like drag = { file = "drag.txt" }'
            )
        for name, output in self.outputs.items():
            if self.solver.commands and not output.file:
                raise ValueError(f"outputs.{name}.file: this is required: add it")
        if isinstance(self.method.scale, dict) and set(self.method.scale) != set(self.parameters):
            raise ValueError(
                f"method.scale: give a number for each of {', '.join(self.parameters)}"
            )
        return self

    def updated(self, settings: Mapping[str, Any]) -> Self:
        table = with_settings(self.model_dump(exclude_none=True), settings)
        return validate(type(self), table, self.name)

    @classmethod
    def load(cls, source: str | Path, settings: Mapping[str, Any] | None = None) -> Self:
        """Read a study file or a bundled job, with `settings` replacing dotted keys."""
        from orchestrator.study.checks import check_files

        file = locate(source, bundled_jobs(), "study")
        table = with_settings(read_toml(file), settings or {})
        study = validate(cls, {**table, "origin": {"file": file, "settings": settings or {}}}, file)
        check_files(study)
        return study

    @property
    def folder(self) -> Path:
        """What relative paths in the study start from."""
        return self.origin.file.parent if self.origin else Path.cwd()

    def source_files(self) -> list[str]:
        """The files and folders, relative to `folder`, of which a campaign keeps a copy."""
        module = [self.solver.function.rpartition(":")[0]] if self.solver.function else []
        return [*self.solver.inputs, *module]


def check_names(parameters: Iterable[str], outputs: Mapping[str, tuple[str, ...]]) -> None:
    """Parameters, outputs and their dims become paths and variables in one group of the store."""
    dims = {dim: f"outputs.{name}.dims" for name, each in outputs.items() for dim in each}
    uses = [
        *((name, f"parameters.{name}") for name in parameters),
        *((name, f"outputs.{name}") for name in outputs),
        *dims.items(),
    ]
    taken = {"sample", "done", "parameter"}
    for name, key in uses:
        if not name.isidentifier() or name.startswith("__"):
            raise ValueError(f"{key}: name it with letters, digits and _, not {name!r}")
        if name in taken:
            raise ValueError(f"{key}: the name {name} is taken: choose another")
        taken.add(name)
