"""The `[parameters]` table, where an entry may name a table of values or be a random field."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from orchestrator.collocation.method import MAX_COORDINATES, MAX_PARAMETERS
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Correlation, Joint
from orchestrator.common.errors import InputError
from orchestrator.random_fields.keys import FieldKeys
from orchestrator.study.fields import RandomField
from orchestrator.study.loading import validate
from orchestrator.study.spelling import ExtraKey

Parameter = Annotated[Distribution, ExtraKey("field", FieldKeys)]


def split_parameters(
    written: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Any], dict[str, RandomField]]:
    """The tables of the distributions, with any measured values, and the fields among them."""
    if len(written) > MAX_PARAMETERS:
        raise ValueError(
            f"parameters: {len(written):,} are too many, and the limit is {MAX_PARAMETERS}. Make "
            "the least important ones constants, or make a profile of many values one random field"
        )
    distributions, fields = dict(written), {}
    for name, table in written.items():
        if not isinstance(table, dict):
            continue
        if "field" in table:
            keys = validate(FieldKeys, table["field"], "", under=("parameters", name, "field"))
            fields[name] = RandomField(**dict(keys))
            distributions[name] = table = {key: table[key] for key in table if key != "field"}
        is_empirical = table.get("distribution") == "empirical"
        if is_empirical and isinstance(table.get("file"), str) and "values" not in table:
            # Jobs never come here, and they start faster without the table reader.
            from orchestrator.study.empirical import with_empirical_values

            try:
                distributions[name] = with_empirical_values(table, folder)
            except InputError as error:
                raise ValueError(f"parameters.{name}: {error}") from None
    return distributions, fields


def joint_coordinates(
    declared: Mapping[str, Distribution],
    fields: Mapping[str, RandomField],
    correlation: Correlation,
) -> Joint:
    """The coordinates of a point, in which each field's modes take its place."""
    for first, partners in correlation.items():
        if named := [name for name in (first, *partners) if name.partition("[")[0] in fields]:
            raise ValueError(f"correlation: {named[0]} is a random field, and cannot have one")
    coordinates: dict[str, Distribution] = {}
    for name, distribution in declared.items():
        coordinates |= fields[name].coordinates(name) if name in fields else {name: distribution}
    if len(coordinates) > MAX_COORDINATES:
        counts = ", ".join(f"{len(field.shares)} modes of {name}" for name, field in fields.items())
        raise ValueError(
            f"parameters: with {counts}, a point has {len(coordinates):,} coordinates, and the "
            f"limit is {MAX_COORDINATES:,}. Give a field less `variance`, or fewer `modes`"
        )
    return Joint(coordinates, correlation)
