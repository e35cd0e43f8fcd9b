"""The keys of a study file, and the rules among them that need no other file."""

import itertools
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import Field, field_validator, model_validator

from orchestrator.collocation.method import ADAPTIVE, MAX_PARAMETERS, MAX_SAMPLES, Method, Sequence
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Joint, check_method_suits
from orchestrator.common.errors import InputError
from orchestrator.common.model import Model
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.spec.output import Output
from orchestrator.study.level_keys import COARSE, Coarse, Constants, Grid, Level
from orchestrator.study.names import check_points_names, check_store_names, check_template_names
from orchestrator.study.resources import Resources
from orchestrator.study.solver import Solver

OPTIMIZED = "optimized"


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
                # Jobs never come here, and they start faster without the table reader.
                from orchestrator.study.empirical import with_measured_values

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
            if level.name == other.name:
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
            ("fields", {}, "random field"),
        ):
            for name in getattr(level, table).keys() - known.keys():
                hint = suggestion(name, known)
                raise ValueError(f"{key}.{table}.{name}: there is no such {kind}. {hint}")
        own = {name: getattr(level.resources, name) for name in level.resources.model_fields_set}
        resources = self.resources.model_copy(update=own)
        if resources.ranks < resources.nodes:
            raise ValueError(f"{key}.resources: give nodes too, or it is {resources.nodes}")
        return level.model_copy(update={"resources": resources})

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
