"""The keys of a study file, and the rules among them."""

import itertools
from collections.abc import Iterable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)

from orchestrator.collocation.method import ADAPTIVE, MAX_SAMPLES, Method, Sequence
from orchestrator.collocation.parameters.distributions import Distribution, Mode, Value, values_at
from orchestrator.collocation.parameters.joint import check_method_suits, entries_of
from orchestrator.common.model import Model
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.spec.output import Output
from orchestrator.study.fields import RandomField, resolved
from orchestrator.study.level_keys import COARSE, Coarse, Constants, Grid, Level
from orchestrator.study.names import check_points_names, check_store_names, check_template_names
from orchestrator.study.parameters import Parameter, joint_coordinates, split_parameters
from orchestrator.study.resources import Resources
from orchestrator.study.solver import Solver

OPTIMIZED = "optimized"


class Origin(Model):
    """Where a study came from, so that a campaign can notice when the study has changed."""

    file: Path
    settings: dict[str, Any] = {}
    # What the file said for each key that `analyze` set. A later edit of that key wins.
    overridden: dict[str, str] = {}
    samples: int | None = None  # as written in the file, before any setting replaced it


class Definition(Model):
    name: str
    samples: int = Field(ge=1, le=MAX_SAMPLES)
    # After validation, this has one entry for each coordinate of a point, and their correlation.
    parameters: dict[str, Parameter] = Field(min_length=1)
    random_fields: dict[str, RandomField] = {}  # from the parameters that have the key `field`
    correlation: dict[str, dict[str, float]] = {}
    constants: Constants = {}
    solver: Solver = Solver()
    outputs: dict[str, Output] = {}
    resources: Resources = Resources()
    method: Method = Method()
    coarse: Coarse | None = None
    grids: tuple[Grid, ...] = ()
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

    @model_validator(mode="before")
    @classmethod
    def _split_parameters(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("parameters"), dict)):
            return table
        origin = table.get("origin")
        folder = Origin.model_validate(origin).file.parent if origin else Path.cwd()
        parameters, fields = split_parameters(table["parameters"], folder)
        fields = {**table.get("random_fields", {}), **fields}
        return table | {"parameters": parameters, "random_fields": fields}

    @field_serializer("parameters", mode="wrap")
    def _as_declared(self, _: Any, serialize: SerializerFunctionWrapHandler) -> Any:
        return serialize(self.declared_parameters)

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        declared = self.declared_parameters
        check_template_names(declared, self.constants)
        dims = [dim for output in self.outputs.values() for dim in output.dims or ()]
        check_store_names(declared, self.outputs, dims)
        check_points_names(self.moving_outputs, [*declared, *self.outputs, *dims])
        for name in self.solver.write.keys() - self.random_fields.keys():
            hint = suggestion(name, self.random_fields)
            raise ValueError(f"solver.write.{name}: there is no such random field. {hint}")
        if not isinstance(self.method.scale, dict):
            return self
        if self.random_fields:
            raise ValueError("method.scale: a random field has many coordinates: give one number")
        for name in self.method.scale.keys() - declared.keys():
            hint = suggestion(name, declared)
            raise ValueError(f"method.scale.{name}: there is no such parameter. {hint}")
        if len(self.method.scale) < len(declared):
            raise ValueError(f"method.scale: give one for each of {', '.join(declared)}")
        return self

    @field_validator("grids", mode="before")
    @classmethod
    def _is_a_list(cls, grids: Any) -> Any:
        if isinstance(grids, dict):
            raise ValueError("there can be several, so write [[grids]] with double brackets")
        return grids

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if self.coarse and self.method.points == "sparse-grid":
            raise ValueError("[coarse] chooses the points, so they are no sparse grid: remove one")
        completed = {key: self._completed(key, level) for key, level in self.levels_by_key.items()}
        for (key, level), (other_key, other) in itertools.combinations(completed.items(), 2):
            ours, theirs = ((self.constants | own.constants, own.fields) for own in (level, other))
            if ours == theirs and level.cell_size and other.cell_size:
                raise ValueError(f"{key} and {other_key} have the same constants: remove one")
            if level.cell_size == other.cell_size:
                raise ValueError(f"{key} and {other_key} have the same cell_size: correct one")
        vars(self)["coarse"] = completed.pop(COARSE, None)
        vars(self)["grids"] = tuple(completed.values())
        return self

    def _completed(self, key: str, level: Level) -> Level:
        """The level, after checking it, with the study's resources where it gives none."""
        for table, known, kind in (
            ("constants", self.constants, "constant"),
            ("shapes", self.outputs, "output"),
            ("fields", self.random_fields, "random field"),
        ):
            for name in getattr(level, table).keys() - known.keys():
                hint = suggestion(name, known)
                raise ValueError(f"{key}.{table}.{name}: there is no such {kind}. {hint}")
        own = {name: getattr(level.resources, name) for name in level.resources.model_fields_set}
        resources = self.resources.model_copy(update=own)
        if resources.ranks < resources.nodes:
            raise ValueError(f"{key}.resources: give nodes too, or it is {resources.nodes}")
        return level.model_copy(update={"resources": resources})

    @model_validator(mode="after")
    def _expand_parameters(self) -> Self:
        declared, fields = self.declared_parameters, {}
        for name, field in self.random_fields.items():
            if declared[name].has_atoms:
                kind = declared[name].distribution
                raise ValueError(f"parameters.{name}: a random field cannot be {kind}")
            of_levels = {
                f"{key}.fields.{name}": level.fields[name]
                for key, level in self.levels_by_key.items()
                if name in level.fields
            }
            field = resolved(name, field, of_levels, self.folder)
            fields[name] = field.model_copy(update={"marginal": declared[name]})
        vars(self)["random_fields"] = fields
        vars(self)["parameters"] = joint_coordinates(declared, fields, self.correlation)
        check_method_suits(self.parameters, self.method)
        return self

    def with_parameters(self, marginals: Mapping[str, Distribution]) -> Self:
        """The study with other distributions, which are given by coordinate and in their order."""
        declared = self.model_copy(update={"parameters": marginals}).declared_parameters
        parameters = joint_coordinates(declared, self.random_fields, self.correlation)
        return self.model_copy(update={"parameters": parameters})

    @property
    def declared_parameters(self) -> dict[str, Distribution]:
        """The parameters as the study file has them. A random field is one entry."""
        declared = {}
        for name, distribution in self.parameters.items():
            if isinstance(distribution, Mode):
                name, marginal = distribution.field, self.random_fields[distribution.field].marginal
                assert marginal
                distribution = marginal
            declared[name] = distribution
        return declared

    @property
    def named_parameters(self) -> dict[str, Distribution]:
        """The parameters that are not random fields."""
        return {name: own for name, own in self.parameters.items() if not isinstance(own, Mode)}

    @property
    def columns(self) -> dict[str, slice]:
        """The columns of a point that belong to each of the `declared_parameters`."""
        return {
            name: slice(own[0], own[-1] + 1) for name, own in entries_of(self.parameters).items()
        }

    def named_values(self, point: Iterable[float]) -> dict[str, Value]:
        """The values of the `named_parameters` at a point."""
        values = values_at(self.parameters, point)
        return {name: values[name] for name in self.named_parameters}

    @property
    def levels_by_key(self) -> dict[str, Level]:
        """The levels by their place in the study file, which is how errors name them."""
        coarse = {COARSE: self.coarse} if self.coarse else {}
        return {**coarse, **{f"grids[{index}]": grid for index, grid in enumerate(self.grids)}}

    @property
    def levels(self) -> dict[str, Level]:
        """The levels by their names: first `[coarse]`, and then the grids as they are listed."""
        return {level.name: level for level in self.levels_by_key.values()}

    @property
    def grid_levels(self) -> dict[str, Level]:
        """The levels that have a `cell_size`, from the finest to the coarsest."""
        sized = [level for level in self.levels.values() if level.cell_size]
        return {level.name: level for level in sorted(sized, key=attrgetter("cell_size"))}

    @property
    def has_points_table(self) -> bool:
        """True if `method.points` is the path of a table."""
        points = self.method.points
        if points in (ADAPTIVE, OPTIMIZED):  # An older study may have a table of such a name.
            return (self.folder / points).is_file()
        return points not in get_args(Sequence)

    @property
    def chooses_points(self) -> bool:
        """True if the driver chooses the points while the campaign runs."""
        is_adaptive = self.method.points == ADAPTIVE and not self.has_points_table
        return is_adaptive or self.coarse is not None

    @property
    def folder(self) -> Path:
        """The folder from which the study's relative paths start."""
        return self.origin.file.parent if self.origin else Path.cwd()

    @property
    def moving_outputs(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output.mesh == "moving"]

    def functions(self) -> dict[str, str]:
        """Every `file.py:function` that the study names, by its key."""
        readers = {f"outputs.{name}.reader": output.reader for name, output in self.outputs.items()}
        named = {"solver.function": self.solver.function, **readers}
        return {key: reference for key, reference in named.items() if reference}

    def solver_files(self) -> list[str]:
        """The files and folders, relative to `folder`, that are copied for the solver."""
        module = [self.solver.function.rpartition(":")[0]] if self.solver.function else []
        return list(dict.fromkeys([*self.solver.inputs, *module]))

    def helper_files(self) -> list[str]:
        """The files that only readings need. Changing them makes no solve obsolete."""
        files = (file for output in self.outputs.values() for file in output.helper_files)
        return [file for file in dict.fromkeys(files) if file not in self.solver_files()]

    def source_files(self) -> list[str]:
        """All the files of which a campaign keeps a copy."""
        return [*self.solver_files(), *self.helper_files()]
