"""The keys of a case file."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from orchestrator.common.model import Model
from orchestrator.study.loading import read_toml, validate

Vector = tuple[float, float, float]
CellCount = Annotated[int, Field(ge=4)]


class Fluid(Model):
    density: PositiveFloat
    viscosity: NonNegativeFloat


class Bubble(Model):
    center: Vector
    radius: PositiveFloat


class GravityTable(Model):
    """The force per unit mass along y, interpolated linearly between heights."""

    height: tuple[float, ...] = Field(min_length=2)
    value: tuple[float, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.height) != len(self.value):
            raise ValueError("give one value for each height")
        if sorted(set(self.height)) != list(self.height):
            raise ValueError("list the heights in increasing order")
        return self


class Case(Model):
    size: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    cells: tuple[CellCount, CellCount, CellCount]
    end_time: PositiveFloat
    walls: Literal["no-slip", "slip"] = "no-slip"
    gravity: Vector | GravityTable = (0.0, 0.0, 0.0)
    surface_tension: NonNegativeFloat = 0.0
    liquid: Fluid
    gas: Fluid
    bubbles: tuple[Bubble, ...] = ()
    pressure_tolerance: float = Field(default=1e-7, gt=0, lt=1)

    @model_validator(mode="after")
    def _bubbles_are_inside(self) -> Self:
        for index, bubble in enumerate(self.bubbles):
            if not all(0 <= at <= end for at, end in zip(bubble.center, self.size, strict=True)):
                raise ValueError(f"bubbles.{index}.center: move it into the box {list(self.size)}")
        return self

    @model_validator(mode="after")
    def _bubbles_have_a_tension(self) -> Self:
        if self.bubbles and "surface_tension" not in self.model_fields_set:
            raise ValueError("surface_tension: bubbles need it. Write 0 if there is none")
        return self

    @property
    def reciprocals(self) -> tuple[float, ...]:
        """One over the cell's width, along each axis."""
        return tuple(count / size for count, size in zip(self.cells, self.size, strict=True))

    @property
    def centers(self) -> list[NDArray[np.floating]]:
        return [(np.arange(n) + 0.5) / r for n, r in zip(self.cells, self.reciprocals, strict=True)]

    @property
    def wall_sign(self) -> float:
        """The sign with which a wall mirrors the velocity that is parallel to it."""
        return 1.0 if self.walls == "slip" else -1.0

    @classmethod
    def load(cls, path: Path) -> Self:
        return validate(cls, read_toml(path), path)
