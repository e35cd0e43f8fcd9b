"""The random fields of a study: their keys, and what the places and the modes turned out to be."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field

from orchestrator.collocation.method import MAX_COORDINATES
from orchestrator.collocation.parameters.distributions import Distribution, Mode
from orchestrator.common.model import Model
from orchestrator.random_fields.covariance import lengths_by_axis
from orchestrator.random_fields.karhunen_loeve import Expansion, TooManyModesError, expand
from orchestrator.random_fields.keys import FieldKeys
from orchestrator.study.fingerprints import fingerprint

if TYPE_CHECKING:
    from orchestrator.random_fields.places import Places

# Loading a study needs the number of modes, and creating its campaign then needs the modes.
_recent_expansions: dict[str, Expansion] = {}
_MOST_RECENT = 8


class PlacesSummary(Model):
    digest: str
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    spacing: dict[str, float]  # for each axis along which the places differ

    @classmethod
    def of(cls, places: "Places") -> Self:
        sites, spacing = places.sites, dict(places.spacing)
        return cls(
            digest=places.digest, shape=sites.shape, axes=tuple(sites.positions), spacing=spacing
        )


class RandomField(FieldKeys):
    """A campaign stores this in its study, so that jobs and reports need none of the files."""

    marginal: Distribution | None = Field(default=None, exclude=True)  # stored as the parameter
    shares: tuple[float, ...] = ()  # of the variance, for each mode
    basis: str = ""  # names the modes, which all levels share
    summaries: dict[str, PlacesSummary] = {}  # by the fingerprint of an `at`, also of a level's

    @property
    def kept_variance(self) -> float:
        return min(sum(self.shares), 1.0)

    @property
    def places(self) -> PlacesSummary:
        return self.summaries[fingerprint(self.at)]

    @property
    def lengths(self) -> dict[str, float]:
        """The correlation length along each axis in which the field varies."""
        return lengths_by_axis(self.length, self.places.axes, self.places.spacing)

    def coordinates(self, name: str) -> dict[str, Mode]:
        """The entries of a point that stand for this field."""
        numbered = enumerate(self.shares, start=1)
        return {f"{name}[{number}]": Mode(field=name, share=share) for number, share in numbered}


def resolved(
    name: str, field: RandomField, of_levels: Mapping[str, Mapping[str, Any]], folder: Path
) -> RandomField:
    """The field with its modes' shares, and with summaries of its own and its levels' places.

    `of_levels` has each level's `at` by its key. Raises ValueError.
    """
    key = f"parameters.{name}.field"
    if not field.shares:
        places = read_field_places(f"{key}.at", field.at, folder)
        shares = expansion_of(key, field, places).shares
        lengths = lengths_by_axis(field.length, places.sites.positions, places.spacing)
        update = {
            "shares": tuple(shares.tolist()),
            "basis": fingerprint([places.digest, field.covariance, lengths, len(shares)]),
            "summaries": {fingerprint(field.at): PlacesSummary.of(places)},
        }
        field = field.model_copy(update=update)
    summaries = dict(field.summaries)
    for level_key, at in of_levels.items():
        if fingerprint(at) not in summaries:
            places = read_field_places(level_key, at, folder)
            if missing := field.lengths.keys() - places.sites.positions.keys():
                raise ValueError(
                    f"{level_key}: the field varies along {min(missing)}: add that axis"
                )
            summaries[fingerprint(at)] = PlacesSummary.of(places)
    return field.model_copy(update={"summaries": summaries})


def read_field_places(key: str, at: Mapping[str, Any], folder: Path) -> "Places":
    from orchestrator.random_fields.places import read_places  # Jobs read no meshes.

    try:
        return read_places(at, folder)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def expansion_of(key: str, field: FieldKeys, places: "Places") -> Expansion:
    """The modes of a field on its own places. `key` names the field in a ValueError."""
    positions = places.sites.positions
    try:
        lengths = lengths_by_axis(field.length, positions, places.spacing)
    except ValueError as error:
        raise ValueError(f"{key}.length: {error}") from None
    if field.modes and field.modes > MAX_COORDINATES:
        raise ValueError(f"{key}.modes: give at most {MAX_COORDINATES:,}, not {field.modes:,}")
    truncation = field.modes or field.wanted_variance
    name = fingerprint([places.digest, field.covariance, lengths, truncation])
    if name not in _recent_expansions:
        try:
            expansion = expand(
                positions, places.sizes, field.covariance, lengths, truncation, MAX_COORDINATES
            )
        except TooManyModesError as error:
            raise ValueError(
                f"{key}: {error}, and a study cannot have more. Ask for less `variance`, give a "
                "number of `modes`, or take a longer length or a smoother covariance"
            ) from None
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        if len(_recent_expansions) >= _MOST_RECENT:
            _recent_expansions.clear()
        _recent_expansions[name] = expansion
    return _recent_expansions[name]
