"""Tables and JSON."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.tables import read_table
from orchestrator.readers.text import parse_number, read_text
from orchestrator.readers.variable import Variable


def read_columns(request: Request) -> Variable:
    """One column, or with no variable all of them. A single row has no axis of its own."""
    output = request.output
    table = read_table(request.path, output.decimal)
    if output.row:
        table = table.only(0 if output.row == "first" else -1)
    units = None
    if request.variable is None:
        if table.header and table.width > 1:
            raise ValueError(f"add variable, to choose from: {', '.join(table.header)}")
        values = np.column_stack([table.numbers(column) for column in range(table.width)]).squeeze()
    else:
        column = table.column(request.variable)
        values, units = table.numbers(column), table.units(column)
        if len(values) == 1 and (output.row or not output.dims):
            values = values.squeeze()
    sources = {dim: dim for dim in output.dims or () if table.find(dim) is not None}
    coordinates = {}
    for dim, source in {**sources, **(output.coordinates or {})}.items():
        column = table.column(source)
        coordinates[dim] = Variable(table.numbers(column), (dim,), table.units(column))
    return Variable(values, units=units, coordinates=coordinates)


def read_json(request: Request) -> Variable:
    """A number or a nested list. The variable is a path of keys, like `forces.drag`."""
    entries = dict(_entries(json.loads(read_text(request.path), object_pairs_hook=_unique)))

    def read(name: str) -> NDArray[np.float64]:
        return np.array(_numbers(entries[name]), float)

    return Variable(read(request.choose(entries)), coordinates=request.coordinates(entries, read))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) not in (value,):  # by identity first: NaN is not NaN
            raise ValueError(f"the key {key!r} has two values")
    return table


def _entries(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every leaf by its path. A list of records gives a list for each key they all have."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        shared = [key for key in value[0] if all(key in each for each in value)]
        value = {key: [each[key] for each in value] for key in shared}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _entries(inner, f"{path}.{key}" if path else key)
    else:
        yield path, value


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(each) for each in value]
    number = parse_number(value) if isinstance(value, str) else value
    if not isinstance(number, int | float):
        raise ValueError(f"{json.dumps(value):.80} is not a number")
    return number
