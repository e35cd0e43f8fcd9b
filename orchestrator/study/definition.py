"""The keys of a study file, and the rules among them that need no other file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from orchestrator.collocation.method import ADAPTIVE, MAX_PARAMETERS, MAX_SAMPLES, Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Joint, check_method_suits
from orchestrator.common.errors import InputError
from orchestrator.common.model import Model
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.spec.key_types import Function, Pattern, Word
from orchestrator.readers.spec.output import Output
from orchestrator.study.names import check_points_names, check_store_names, check_template_names
from orchestrator.study.resources import Resources


def _storable(constants: dict[str, Any]) -> dict[str, Any]:
    for name, value in constants.items():
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise ValueError(f"put {name} = {value} in quotes: it is no finite number") from None
    return constants


class Solver(Model):
    inputs: tuple[Word, ...] = ()
    links: tuple[Word, ...] = ()
    commands: tuple[Word, ...] = ()
    function: Function | None = None
    success: Pattern | None = None
    keep: tuple[Word, ...] | None = None  # beside the files that were read; empty keeps none at all
    keep_folder: bool = False

    @field_validator("keep")
    @classmethod
    def _within_the_folder(cls, keep: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for each in keep or ():
            if Path(each).is_absolute() or ".." in Path(each).parts:
                raise ValueError(
                    f"{each!r} is not within a sample's folder: give its path from there"
                )
        return keep

    @property
    def can_solve(self) -> bool:
        """A study of runs made elsewhere may have no solver."""
        return bool(self.commands or self.function)

    @model_validator(mode="after")
    def _one_way_to_solve(self) -> Self:
        if self.commands and self.function:
            raise ValueError('give either commands = [...] or function = "model.py:solve"')
        if self.function and self.success:
            raise ValueError("remove success: a function reports a failure by raising an exception")
        return self


class Coarse(Model):
    """The same solver, cheaply. Its constants and resources replace the study's, key by key."""

    samples: int = Field(ge=1, le=MAX_SAMPLES)
    constants: dict[str, Any] = {}
    resources: Resources = Resources()
    shapes: dict[str, tuple[PositiveInt, ...]] = {}  # by output, where reading it takes a `shape`

    _can_be_stored = field_validator("constants")(_storable)


class Origin(Model):
    """Where a study came from, so that a campaign can tell when it has changed."""

    file: Path
    settings: dict[str, Any] = {}
    # What the file said where `analyze` set a key. Once the file says otherwise, it wins again.
    overridden: dict[str, str] = {}
    samples: int | None = None  # what the file said, whatever the settings made of it


class Definition(Model):
    name: str
    samples: int = Field(ge=1, le=MAX_SAMPLES)
    parameters: dict[str, Distribution] = Field(min_length=1, max_length=MAX_PARAMETERS)
    correlation: dict[str, dict[str, float]] = {}
    constants: dict[str, Any] = {}
    solver: Solver = Solver()
    outputs: dict[str, Output] = {}
    resources: Resources = Resources()
    method: Method = Method()
    coarse: Coarse | None = None
    origin: Origin | None = None

    @field_validator("name")
    @classmethod
    def _can_name_a_folder(cls, name: str) -> str:
        name = name.strip()
        if not (name[:1].isalnum() and name.isprintable() and len(name.encode()) <= 100):
            raise ValueError("it names a folder: start with a letter or digit, and use at most 100")
        if "/" in name or "\\" in name:
            raise ValueError("it names a folder: leave out the slashes")
        return name

    _can_be_stored = field_validator("constants")(_storable)

    @model_validator(mode="before")
    @classmethod
    def _measured_values(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("parameters"), dict)):
            return table
        origin, parameters = table.get("origin"), dict(table["parameters"])
        for name, each in parameters.items():
            if (
                isinstance(each, dict)
                and each.get("distribution") == "empirical"
                and isinstance(each.get("file"), str)
                and "values" not in each
            ):
                from orchestrator.study.measured import with_measured_values  # jobs never come here

                folder = Origin.model_validate(origin).file.parent if origin else Path.cwd()
                try:
                    parameters[name] = with_measured_values(each, folder)
                except InputError as error:
                    raise ValueError(f"parameters.{name}: {error}") from None
        return table | {"parameters": parameters}

    @model_validator(mode="after")
    def _tie_the_parameters(self) -> Self:
        """So that whatever is given the parameters has their correlation too."""
        vars(self)["parameters"] = Joint(self.parameters, self.correlation)
        check_method_suits(self.parameters, self.method)
        return self

    def with_parameters(self, marginals: Mapping[str, Distribution]) -> Self:
        return self.model_copy(update={"parameters": Joint(marginals, self.correlation)})

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        check_template_names(self.parameters, self.constants)
        dims = [dim for output in self.outputs.values() for dim in output.dims or ()]
        check_store_names(self.parameters, self.outputs, dims)
        check_points_names(self.moving_outputs, [*self.parameters, *self.outputs, *dims])
        for name in self.method.scale if isinstance(self.method.scale, dict) else ():
            if name not in self.parameters:
                hint = suggestion(name, self.parameters)
                raise ValueError(f"method.scale.{name}: there is no such parameter. {hint}")
        if isinstance(self.method.scale, dict) and len(self.method.scale) < len(self.parameters):
            raise ValueError(f"method.scale: give one for each of {', '.join(self.parameters)}")
        return self

    @model_validator(mode="after")
    def _coarse_fits(self) -> Self:
        if not (coarse := self.coarse):
            return self
        for key, known, kind in (
            ("constants", self.constants, "constant"),
            ("shapes", self.outputs, "output"),
        ):
            for name in getattr(coarse, key).keys() - known.keys():
                hint = suggestion(name, known)
                raise ValueError(f"coarse.{key}.{name}: there is no such {kind}. {hint}")
        if self.method.points == "sparse-grid":
            raise ValueError("[coarse] chooses the points, so they are no sparse grid: remove one")
        own = {key: getattr(coarse.resources, key) for key in coarse.resources.model_fields_set}
        resources = self.resources.model_copy(update=own)
        if resources.ranks < resources.nodes:
            raise ValueError(f"coarse.resources: give nodes too, or it is {resources.nodes}")
        vars(self)["coarse"] = coarse.model_copy(update={"resources": resources})
        return self

    @property
    def chooses_points(self) -> bool:
        """Whether the driver chooses them as it goes. A table may be named like the method."""
        is_adaptive = self.method.points == ADAPTIVE and not (self.folder / ADAPTIVE).is_file()
        return is_adaptive or self.coarse is not None

    @property
    def folder(self) -> Path:
        """What relative paths in the study start from."""
        return self.origin.file.parent if self.origin else Path.cwd()

    @property
    def moving_outputs(self) -> list[str]:
        return [name for name, each in self.outputs.items() if each.mesh == "moving"]

    def functions(self) -> dict[str, str]:
        """Every `file.py:function` that the study names, by its key."""
        readers = {f"outputs.{name}.reader": each.reader for name, each in self.outputs.items()}
        named = {"solver.function": self.solver.function, **readers}
        return {key: reference for key, reference in named.items() if reference}

    def solver_files(self) -> list[str]:
        """The files and folders, relative to `folder`, that are copied for the solver."""
        module = [self.solver.function.rpartition(":")[0]] if self.solver.function else []
        return list(dict.fromkeys([*self.solver.inputs, *module]))

    def helper_files(self) -> list[str]:
        """Those that only readings need. They may change, and no solve is obsolete."""
        files = (file for each in self.outputs.values() for file in each.helper_files)
        return [file for file in dict.fromkeys(files) if file not in self.solver_files()]

    def source_files(self) -> list[str]:
        """All of which a campaign keeps a copy."""
        return [*self.solver_files(), *self.helper_files()]
