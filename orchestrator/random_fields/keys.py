"""The table `field` of a parameter."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from orchestrator.common.model import Model
from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.spec.onto import checked_target, split_time

Covariance = Literal["exponential", "gaussian", "matern32", "matern52"]
_DEFAULT_VARIANCE = 0.95
_FILE_KEYS = ("file", "part", "location")


def _checked_places(written: Any) -> dict[str, Any]:
    """A target of `onto`, or a file with its `part` and `location`. Either may have times."""
    table = {"file": str(written)} if isinstance(written, str | PurePath) else written
    if not isinstance(table, Mapping):
        raise ValueError("give a file, or a table like { x = { from = 0, to = 1, count = 101 } }")
    if not any(same_spelling(key, _FILE_KEYS) for key in table):
        return checked_target(dict(table))
    space, time = split_time(table)
    checked = {}
    for name, value in space.items():
        if (key := same_spelling(name, _FILE_KEYS)) is None:
            raise ValueError(f"a file takes no {name!r}. {suggestion(name, [*_FILE_KEYS, *time])}")
        if not (isinstance(value, str) and value):
            raise ValueError(f"give {key} as text, not {value!r:.80}")
        checked[key] = value
    if "file" not in checked:
        raise ValueError('add the file of the mesh, like file = "case.foam"')
    if checked.get("location", "cell") not in ("cell", "point"):
        raise ValueError(f'location is "cell" or "point", not {checked["location"]!r}')
    return checked | (checked_target(time) if time else {})


At = Annotated[dict[str, Any], BeforeValidator(_checked_places)]


class FieldKeys(Model):
    at: At
    covariance: Covariance
    # The field is constant along an axis that a table of lengths leaves out.
    length: PositiveFloat | Annotated[dict[str, PositiveFloat], Field(min_length=1)]
    variance: float | None = Field(default=None, gt=0, le=1)
    modes: PositiveInt | None = None

    @model_validator(mode="after")
    def _one_way_to_truncate(self) -> Self:
        if self.variance is not None and self.modes is not None:
            raise ValueError("give either the share of the variance to keep, or the modes' count")
        return self

    @property
    def wanted_variance(self) -> float:
        return self.variance or _DEFAULT_VARIANCE
