"""From a TOML file to a validated model, with errors that name the file and the key."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from orchestrator.errors import InputError

M = TypeVar("M", bound=BaseModel)


def locate(source: str | Path, bundled: Mapping[str, Path], kind: str) -> Path:
    """The file that a path, a folder with `KIND.toml` in it, or a bundled name stands for."""
    for candidate in (Path(source), Path(source, f"{kind}.toml")):
        if candidate.is_file():
            return candidate.absolute()
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(f"{source}: no such {kind} file. Bundled names: {', '.join(bundled)}")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """`dotted.key=value`, where the value is TOML or else plain text."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"--set {setting}: write it as dotted.key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text


def with_settings(table: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key replaced."""
    result = copy.deepcopy(dict(table))
    for key, value in settings.items():
        *parents, leaf = key.split(".")
        inner = result
        for parent in parents:
            inner = inner.setdefault(parent, {})
        inner[leaf] = value
    return result


def validate(model: type[M], table: Mapping[str, Any], source: str | Path) -> M:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{source}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
