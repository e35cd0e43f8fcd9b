"""Numbers and nested lists in JSON."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number, read_text
from orchestrator.readers.variable import Variable


def read(request: Request) -> Variable:
    """A number or a nested list. The variable is a path of keys, like `forces.drag`."""
    try:
        entries = dict(_entries(json.loads(read_text(request.path), object_pairs_hook=_unique)))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is cut short or is not JSON, from line {error.lineno} on") from None

    def array(name: str) -> NDArray[np.float64]:
        numbers = _numbers(entries[name], request.output.masked)
        try:
            return np.array(numbers, float)
        except ValueError:
            raise ValueError(f"the lists of {name} differ in their lengths") from None

    return Variable(array(request.choose(entries)), coordinates=request.coordinates(entries, array))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) not in (value,):  # `in` lets a NaN equal itself
            raise ValueError(f"the key {key!r} has two values")
    return table


def _entries(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every value with its path. A list of records gives a list for each common key."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        shared = [key for key in value[0] if all(key in item for item in value)]
        value = {key: [item[key] for item in value] for key in shared}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _entries(inner, f"{path}.{key}" if path else key)
    else:
        yield path, value


def _numbers(value: Any, allows_null: bool) -> Any:
    if isinstance(value, list):
        return [_numbers(item, allows_null) for item in value]
    if value is None and allows_null:
        return np.nan
    number = parse_number(value) if isinstance(value, str) else value
    if not isinstance(number, int | float):
        raise ValueError(f"{json.dumps(value):.80} is not a number")
    return number
