"""Which rows of a table are runs to import."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from orchestrator.campaign.samples.states import SampleState
from orchestrator.commands.importing.roles import EXCLUDED, Roles
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.common.wording import listed
from orchestrator.readers.formats.tables import Table


@dataclass(frozen=True)
class Runs:
    table: Table  # with a row for each run
    values: dict[str, Array]  # by output, and then by run. NaN where a cell is empty.
    excluded: dict[int, str]  # by run, with the reason
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, roles: Roles) -> Self:
        values = {
            name: table.numbers(label.columns, gaps=True) for name, label in roles.outputs.items()
        }
        unsolved = list(_unsolved(table, roles, values))
        repeats = [row for row in _repeats(table, roles, values) if row not in unsolved]
        kept = sorted(set(range(len(table.rows))) - {*unsolved, *repeats})
        if not kept:
            raise InputError(f"{table.path}: none of its samples has a result")
        reasons = {"have no result": unsolved, "repeat an earlier run and its results": repeats}
        warnings = tuple(
            f"Left out, since they {reason}: line {listed(table.lines[rows].tolist())}"
            for reason, rows in reasons.items()
            if rows
        )
        table = table.only(kept).called(roles.parameters)
        values = {name: column[kept] for name, column in values.items()}
        return cls(table, values, dict(_exclusions(table, roles)), warnings)


def _unsolved(table: Table, roles: Roles, values: dict[str, Array]) -> Iterator[int]:
    """Yield an export's rows without a result. In another table, such a row may be misread."""
    for index, row in enumerate(table.rows):
        if not values or any(np.isfinite(column[index]).any() for column in values.values()):
            continue
        if roles.state is None:
            name, label = next(iter(roles.outputs.items()))
            cell = row.cells[label.columns.flat[0]] or "empty"
            or_skip = table.source.advice(", or list their lines in `skip`", "")
            raise InputError(
                f"{table.path}, line {row.line}: {name} is {cell}: "
                f"remove the runs that failed{or_skip}"
            )
        if row.cells[roles.state] != SampleState.DONE:
            yield index


def _repeats(table: Table, roles: Roles, values: dict[str, Array]) -> Iterator[int]:
    """Yield the rows that repeat both the point and the results of an earlier row.

    Random draws of discrete parameters give such rows. A repeated point with other results is
    kept, since it shows the solver's noise.
    """
    seen = set()
    for index, row in enumerate(table.rows if values else ()):
        point = (row.cells[int(label.columns)] for label in roles.parameters.values())
        if (run := (*point, *(column[index].tobytes() for column in values.values()))) in seen:
            yield index
        seen.add(run)


def _exclusions(table: Table, roles: Roles) -> Iterator[tuple[int, str]]:
    reason = table.header.index("excluded for") if "excluded for" in table.header else None
    for index, row in enumerate(table.rows):
        if roles.state is not None and row.cells[roles.state] == EXCLUDED:
            yield index, "" if reason is None else row.cells[reason].removeprefix("'")
