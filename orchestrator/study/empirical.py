"""Reading the values of an empirical parameter from its table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables import Table, read_table

_MOST_VALUES = 2000  # More would slow down each job's start and each kernel mean.


def with_empirical_values(parameter: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Add the table's values. A campaign stores them, and then no longer needs the table."""
    variable = parameter.get("variable")
    names = [variable] if isinstance(variable, str) else []
    table = read_table(folder / parameter["file"], names=names)
    measured = _with_values(parameter, table)
    table.log_warnings(names)
    return measured


def _with_values(parameter: Mapping[str, Any], table: Table) -> dict[str, Any]:
    if (variable := parameter.get("variable")) is None and table.width > 1:
        choices = ", ".join(table.header) or f"1 to {table.width}"
        raise InputError(f"{table.path} has several columns: add variable, one of {choices}")
    column = 0 if variable is None else table.column(variable)
    data = table.numbers(column)
    if not np.isfinite(data).all():
        raise InputError(f"{table.path} holds {data[~np.isfinite(data)][0]}: remove those rows")
    values, counts = np.unique(data, return_counts=True)
    if len(values) > _MOST_VALUES:  # Neighbors merge into their mean. The two extremes stay.
        ordered = np.sort(data)
        parts = [ordered[:1], *np.array_split(ordered[1:-1], _MOST_VALUES - 2), ordered[-1:]]
        values, counts = np.array([part.mean() for part in parts]), np.array(list(map(len, parts)))
    units = {"units": table.units(column)} if table.units(column) else {}
    return {**units, **parameter, "values": values.tolist(), "counts": counts.tolist()}
