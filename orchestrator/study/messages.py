"""Pydantic's findings in the words of someone who edits a TOML file."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError


def explain(model: type[BaseModel], table: Mapping[str, Any], failure: ValidationError) -> str:
    """`key: what is wrong, and the fix`, for the first fault."""
    errors = failure.errors()
    # A misspelled key also shows up as a missing one, which is the less useful of the two.
    error = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
    path = _written_path(table, error["loc"], missing=error["type"] == "missing")
    key = ".".join(path)
    if error["type"] == "extra_forbidden":
        known = sorted(set(_keys(model, error["loc"][:-1])) - {"origin"})
        close = difflib.get_close_matches(path[-1].lower(), known, 1)
        fix = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}"
        return f"{key}: unknown key. {fix}"
    if error["type"] == "missing":
        return f"{key}: this is required: add it"
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ")
    if error["type"] == "union_tag_not_found":
        return f'{key}.distribution: this is required: add, say, distribution = "uniform"'
    if error["type"] == "union_tag_invalid":
        tags = error["ctx"]
        return (
            f"{key}.distribution: {tags['tag']!r} is unknown. Use one of: {tags['expected_tags']}"
        )
    wishes = [
        each["msg"].removeprefix("Input should be ")
        for each in errors
        if _written_path(table, each["loc"], missing=False) == path
    ]
    verb = "make it " if error["msg"].startswith("Input should be ") else ""
    return f"{key}: {error['input']!r} will not do: {verb}{', or '.join(dict.fromkeys(wishes))}"


def _written_path(table: Any, location: tuple[int | str, ...], missing: bool) -> list[str]:
    """The location without the labels that pydantic adds for the members of a union."""
    path = []
    for part in location[:-1] if missing else location:
        listed = isinstance(table, list) and isinstance(part, int)
        if listed or (isinstance(table, Mapping) and part in table):
            table = table[part]
            path.append(str(part))
    return [*path, str(location[-1])] if missing else path


def _keys(annotation: Any, location: tuple[int | str, ...]) -> Iterator[str]:
    """The keys of the tables that may stand at `location`."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        for member in get_args(annotation):
            yield from _keys(member, location)
        return
    fields = annotation.model_fields
    for index, part in enumerate(location):
        if isinstance(part, str) and part in fields:
            yield from _keys(fields[part].annotation, location[index + 1 :])
            return
    yield from fields
