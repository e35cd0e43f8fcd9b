"""The key `measured`: the experiment that an output is compared with."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from orchestrator.common.model import Model
from orchestrator.readers.spec.key_types import Word

_FOR_ANY_SOURCE = {"file", "value", "uncertainty"}


class Measured(Model):
    """One value, or a table of values and the places where they were measured.

    The keys from `variable` on have the meaning that they have for an output's table.
    """

    value: float | Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    file: Word | None = None  # from the study's folder
    # One standard deviation: a number for all values, or the name of a column.
    uncertainty: Annotated[float, Field(ge=0)] | Word | None = None
    variable: Word | PositiveInt | tuple[Word | PositiveInt, ...] | None = None
    coordinates: dict[str, Word | PositiveInt] | None = None
    where: dict[Word, Word | float] | None = None
    part: Word | PositiveInt | None = None
    header: NonNegativeInt | None = None
    skip: int | Word | tuple[int | Word, ...] | None = None
    sheet: Word | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.value is None):
            raise ValueError("give either `value` for one measurement, or `file` for a table")
        if self.variable == ():
            raise ValueError("list at least one column in `variable`")
        if self.file is not None:
            return self
        if isinstance(self.uncertainty, str):
            raise ValueError("give `uncertainty` as a number, since a `value` has no columns")
        for key, setting in self:
            if setting is not None and key not in _FOR_ANY_SOURCE:
                raise ValueError(f"remove `{key}`: it describes a table, and `value` has none")
        return self
