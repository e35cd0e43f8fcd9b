"""The tables `[coarse]` and `[[grids]]`. Each is a level: the study with other constants."""

import json
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt

from orchestrator.collocation.method import MAX_SAMPLES
from orchestrator.common.model import Model
from orchestrator.random_fields.keys import At
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.resources import Resources

COARSE = "coarse"


def _storable(constants: dict[str, Any]) -> dict[str, Any]:
    """The constants as a campaign stores them, and so as the solver gets them."""
    stored = {}
    for name, value in constants.items():
        try:
            stored[name] = json.loads(json.dumps(value, allow_nan=False))
        except (TypeError, ValueError):
            raise ValueError(f"put {name} = {value} in quotes: it is no finite number") from None
    return stored


def _another_size(cell_size: float) -> float:
    if cell_size == 1:
        raise ValueError(
            "1 is the size of the study's own cells. Give this grid's cell size divided by that: "
            "0.5 for a grid that is twice as fine"
        )
    return cell_size


Constants = Annotated[dict[str, Any], AfterValidator(_storable)]
CellSize = Annotated[PositiveFloat, AfterValidator(_another_size)]


class Level(Model):
    """The keys that all levels have. They replace those of the study, one by one."""

    is_coarse: ClassVar[bool] = False
    samples: int = Field(ge=1, le=MAX_SAMPLES)
    constants: Constants = {}
    resources: Resources = Resources()
    shapes: dict[str, tuple[PositiveInt, ...]] = {}  # for outputs that are read with a `shape`
    fields: dict[str, At] = {}  # another `at` for a random field
    cell_size: CellSize | None = None  # relative to the study's own grid

    @property
    def name(self) -> str:
        """The name of its folder. Only a change to what the solver is given changes it."""
        if self.is_coarse:
            return COARSE
        return f"grid-{fingerprint([self.constants, self.fields])[:8]}"

    @property
    def label(self) -> str:
        """How messages and tables call it."""
        if self.is_coarse:
            return COARSE
        constants = ", ".join(f"{name} = {value}" for name, value in self.constants.items())
        return constants or f"cell size {self.cell_size:g}"

    @property
    def samples_phrase(self) -> str:
        """How a sentence calls its samples."""
        return "coarse samples" if self.is_coarse else f"samples with {self.label}"


class Coarse(Level):
    """Many cheap solves, which guide the points and the weights of the samples."""

    is_coarse: ClassVar[bool] = True
    correction: bool = False


class Grid(Level):
    """A few solves on another grid, which show the grid error."""

    samples: int = Field(default=4, ge=1, le=MAX_SAMPLES)
    cell_size: CellSize
