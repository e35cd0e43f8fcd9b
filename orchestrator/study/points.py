"""The points that a study asks for."""

from typing import get_args

import numpy as np

from orchestrator.collocation.method import ADAPTIVE, Sequence
from orchestrator.collocation.parameters.distributions import Distribution, is_text
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.sequences import (
    check_distinct,
    check_support,
    distinct_points,
    places_among,
)
from orchestrator.errors import InputError
from orchestrator.readers.tables import Table, read_table
from orchestrator.study.coarse import coarse_study
from orchestrator.study.study import Study
from orchestrator.suggestions import suggestion


def study_points(study: Study, given: Array | None = None, known: Array | None = None) -> Array:
    """(samples, parameters): the `given` points, then those of `method.points` that are new.

    A table may hold `known` points outside the support, which a wider distribution once had.
    Where the driver chooses the points, only the first is known beforehand.
    """
    if study.chooses_points:
        if given is not None and len(given):
            return given
        if study.coarse:
            return study_points(coarse_study(study))[:1]
        return distinct_points(study.parameters, 1, "halton")
    if given is not None and len(given) >= study.samples:
        return given
    if study.method.points in get_args(Sequence):
        points = distinct_points(study.parameters, study.samples, study.method.points)
    else:
        points = _from_file(study, known)
    if given is None or not len(given):
        return points
    is_new = places_among(study.parameters, points, given) < 0
    return np.vstack([given, points[is_new]])[: study.samples]


def count_unchosen(study: Study, chosen: Array) -> int:
    """How many points the driver is yet to choose. Discrete parameters may have no more."""
    wanted = max(study.samples - len(chosen), 0) * study.chooses_points
    if not (wanted and all(each.has_atoms for each in study.parameters.values())):
        return wanted
    possible = distinct_points(study.parameters, study.samples, "halton")
    return min(wanted, int((places_among(study.parameters, possible, chosen) < 0).sum()))


def table_points(study: Study, table: Table, known: Array | None = None) -> Array:
    """Rows are named by their line in the file, as in a spreadsheet."""
    points = np.column_stack([_coordinates(table, *each) for each in study.parameters.items()])
    lines = [row.line for row in table.rows]
    try:
        seen = set() if known is None else set(map(tuple, known.tolist()))
        new = [row for row, point in enumerate(points.tolist()) if tuple(point) not in seen]
        check_support(study.parameters, points[new], [lines[row] for row in new])
        check_distinct(points, lines)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    return points


def _coordinates(table: Table, name: str, parameter: Distribution) -> Array:
    column = table.column(name)
    if not is_text(parameter):
        return table.numbers(column)
    numbers = []
    for row in table.rows:
        try:
            numbers.append(parameter.number_of(row.cells[column]))
        except ValueError as error:
            raise InputError(f"{table.path}, line {row.line}: {name}: {error}") from None
    return np.array(numbers)


def _from_file(study: Study, known: Array | None) -> Array:
    file = study.folder / study.method.points
    if not file.is_file():
        hint = suggestion(study.method.points, [*get_args(Sequence), ADAPTIVE])
        raise InputError(f"method.points: {file} is no file, and no sequence's name. {hint}")
    points = table_points(study, read_table(file), known)
    if len(points) < study.samples:
        raise InputError(f"{file} has {len(points)} points, but samples is {study.samples}")
    return points[: study.samples]
