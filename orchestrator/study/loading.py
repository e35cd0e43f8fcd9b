"""From a TOML file to a validated model, with errors that name the file and the key."""

import codecs
import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from orchestrator.errors import InputError
from orchestrator.study.messages import explain

M = TypeVar("M", bound=BaseModel)


def locate(source: str | Path, bundled: Mapping[str, Path], kind: str) -> Path:
    """The file that a path, a folder with `KIND.toml` in it, or a bundled name stands for."""
    for candidate in (Path(source), Path(source, f"{kind}.toml")):
        if candidate.is_file():
            return candidate.absolute()
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(f"{source}: no such {kind} file. Bundled names: {', '.join(bundled)}")


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with a byte-order mark, with any line ends."""
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8: save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None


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
            if not isinstance(inner, dict):
                raise InputError(f"--set {key}: {parent} is not a table: set {parent} itself")
        inner[leaf] = value
    return result


def validate(model: type[M], table: Mapping[str, Any], source: str | Path) -> M:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(model, table, error)}") from None
