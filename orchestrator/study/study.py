"""A study: what to compute."""

from collections.abc import Mapping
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


class Solver(Model):
    inputs: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    commands: tuple[str, ...] = ()
    function: str | None = None
    success: str | None = None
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
    name: str
    samples: int = Field(ge=1, le=MAX_SAMPLES)
    parameters: dict[str, Distribution] = Field(min_length=1, max_length=MAX_PARAMETERS)
    constants: dict[str, Any] = {}
    solver: Solver
    outputs: dict[str, Output] = {}
    resources: Resources = Resources()
    method: Method = Method()
    origin: Origin | None = None

    @classmethod
    def load(cls, source: str | Path, settings: Mapping[str, Any] | None = None) -> Self:
        """Read a study file or a bundled job, with `settings` replacing dotted keys."""
        file = locate(source, bundled_jobs(), "study")
        table = with_settings(read_toml(file), settings or {})
        return validate(cls, {**table, "origin": {"file": file, "settings": settings or {}}}, file)

    @property
    def folder(self) -> Path:
        """What relative paths in the study start from."""
        return self.origin.file.parent if self.origin else Path.cwd()

    def source_files(self) -> list[str]:
        """The files and folders, relative to `folder`, of which a campaign keeps a copy."""
        module = [self.solver.function.rpartition(":")[0]] if self.solver.function else []
        return [*self.solver.inputs, *module]
