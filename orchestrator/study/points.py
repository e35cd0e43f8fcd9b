"""The points that a study asks for."""

from typing import get_args

import numpy as np

from orchestrator.collocation.method import ADAPTIVE, Sequence
from orchestrator.collocation.parameters.distributions import Discrete, Distribution
from orchestrator.collocation.points.confounding import default_sequence
from orchestrator.collocation.points.sequences import (
    check_distinct,
    check_support,
    distinct_points,
    places_among,
)
from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array
from orchestrator.readers.formats.tables import Table, read_table
from orchestrator.study.definition import OPTIMIZED
from orchestrator.study.levels import level_study
from orchestrator.study.study import Study

_ROUNDED = 5e-6  # A table with six digits may differ this much from a discrete value.


def with_default_points(study: Study) -> Study:
    """The study of a new campaign. If it names no points, they are Halton's where those will do."""
    if "points" in study.method.model_fields_set:
        return study
    count = study.coarse.samples if study.coarse else study.samples
    if default_sequence(study.parameters, count) != OPTIMIZED:
        return study
    return study.model_copy(
        update={"method": study.method.model_copy(update={"points": OPTIMIZED})}
    )


def study_points(study: Study, given: Array | None = None, known: Array | None = None) -> Array:
    """The (samples, coordinates) points: the `given` ones, then the new ones of `method.points`.

    A table may hold `known` points outside the support, if the distribution was once wider.
    Where the driver chooses the points, only the first point is known in advance.
    """
    if study.chooses_points:
        if given is not None and len(given):
            return given
        if study.coarse:
            return study_points(level_study(study, study.coarse))[:1]
        return distinct_points(study.parameters, 1, OPTIMIZED)
    if given is not None and len(given) >= study.samples:
        return given
    if study.has_points_table:
        points = _from_file(study, known)
    else:
        points = distinct_points(study.parameters, study.samples, study.method.points)
    if given is None or not len(given):
        return points
    is_new = places_among(study.parameters, points, given) < 0
    return np.vstack([given, points[is_new]])[: study.samples]


def count_unchosen(study: Study, chosen: Array) -> int:
    """How many points the driver has yet to choose. Discrete parameters may run out of points."""
    wanted = max(study.samples - len(chosen), 0) if study.chooses_points else 0
    if not (wanted and all(parameter.has_atoms for parameter in study.parameters.values())):
        return wanted
    possible = distinct_points(study.parameters, study.samples, "halton")
    return min(wanted, int((places_among(study.parameters, possible, chosen) < 0).sum()))


def table_points(
    study: Study, table: Table, known: Array | None = None, *, allow_repeats: bool = False
) -> Array:
    """The points in a table. Errors name a row by its line in the file, as a spreadsheet does."""
    names: dict[int, str] = {}
    for name in study.parameters:
        if (other := names.setdefault(column := table.column(name), name)) != name:
            heading = table.heading(column).text
            raise InputError(f"{table.path}: {other} and {name} both fit {heading!r}: add a column")
    points = np.column_stack([_coordinates(table, *entry) for entry in study.parameters.items()])
    lines = [row.line for row in table.rows]
    try:
        seen = set() if known is None else set(map(tuple, known.tolist()))
        new = [row for row, point in enumerate(points.tolist()) if tuple(point) not in seen]
        check_support(study.parameters, points[new], [lines[row] for row in new])
        if not allow_repeats:
            check_distinct(points, lines)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    return points


def _coordinates(table: Table, name: str, parameter: Distribution) -> Array:
    column = table.column(name)
    if not isinstance(parameter, Discrete):
        return table.numbers(column)
    if not parameter.is_text:
        written, atoms = table.numbers(column), parameter.frozen().values
        nearest = atoms[np.abs(written[:, None] - atoms).argmin(axis=1)]
        return np.where(np.isclose(written, nearest, _ROUNDED, atol=0), nearest, written)
    numbers = []
    for row in table.rows:
        cell = row.cells[column]
        # An export guards text from spreadsheets with an apostrophe.
        text = cell if cell in parameter.values else cell.removeprefix("'")
        try:
            numbers.append(parameter.number_of(text))
        except ValueError as error:
            raise InputError(f"{table.path}, line {row.line}: {name}: {error}") from None
    return np.array(numbers)


def _from_file(study: Study, known: Array | None) -> Array:
    file = study.folder / study.method.points
    if not file.is_file():
        hint = suggestion(study.method.points, [*get_args(Sequence), ADAPTIVE])
        raise InputError(f"method.points: {file} is no file, and no sequence's name. {hint}")
    table = read_table(file, names=list(study.parameters))
    points = table_points(study, table, known)
    table.log_warnings(study.parameters)
    if len(points) < study.samples:
        raise InputError(f"{file} has {len(points)} points, but samples is {study.samples}")
    return points[: study.samples]
