"""From a TOML file to a validated model, with errors that name the file and the key."""

import copy
import logging
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.text import WINDOWS, decode, encoding_of, odd_character, read_bytes
from orchestrator.study.spelling import BadKeyError, Key, respell

M = TypeVar("M", bound=BaseModel)
MAX_TOML_BYTES = 2**20

# Strings and comments match first, so that nothing inside them is taken for a number.
_TOML_TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|#[^\n]*'
    r"|(?<![\w.])(?P<whole>\d+)(?:\.(?P<fraction>\d*))?[dD](?P<exponent>[+-]?\d+)(?!\w|\s*=)"
    r"|(?P<space>\xa0)",
    re.DOTALL,
)
_SYNTAX_HINTS = {
    r"^```": "Remove the lines of backticks that were copied with the text.",
    r"[“”‘’]": "Use straight quotes.",  # noqa: RUF001
    r"=\s*[+-]?\d+,\d": "Write numbers with a decimal point and no commas.",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of the point.",
    r'"[^"]*\\': "Put text with backslashes in 'single quotes'.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false)[\d:.-]*[A-Za-z:]": 'Put text in "quotes".',
}


def locate(source: str | Path, bundled: Mapping[str, Path], kind: str) -> Path:
    """The file that a path, a folder with `KIND.toml` in it, or a bundled name stands for."""
    for candidate in (Path(source), Path(source, f"{kind}.toml")):
        if candidate.is_file():
            return candidate.absolute()
    if name := same_spelling(str(source), bundled):
        return bundled[name]
    hint = suggestion(str(source), bundled)
    raise InputError(f"{source}: there is no such {kind} file, and no such bundled name. {hint}")


def read_toml(path: Path) -> dict[str, Any]:
    content = read_bytes(path, MAX_TOML_BYTES)
    text = decode(content)
    try:
        table = _parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}{_syntax_hint(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    if encoding_of(content) == WINDOWS and not str(table).isascii():
        logging.getLogger(__name__).warning(
            "%s is not UTF-8 and was read as Windows-1252. If it is not, save it as UTF-8.", path
        )
    for key, odd in _odd_values(table):
        logging.getLogger(__name__).warning(
            "%s: %s has %s in it, which programs take for a letter.", path, _dotted(key), odd
        )
    return table


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split `dotted.key=value`. A value that is not TOML is taken as plain text."""
    key, equals, text = setting.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {setting}: write it as dotted.key=value")
    try:
        value = _parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    # TOML takes 02:00:00 for a time of day.
    return key.strip(), value if isinstance(value, str | int | float | list | dict) else text


def with_settings(table: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key replaced."""
    result = copy.deepcopy(dict(table))
    for key, value in settings.items():
        *parents, leaf = key.split(".")
        inner = result
        for parent in parents:
            inner = inner.setdefault(parent, {})
            if not isinstance(inner, dict):
                raise InputError(f"--set {key}: {parent} is not a table, so set it as a whole")
        inner[leaf] = copy.deepcopy(value)
    return result


def validate(model: type[M], table: Mapping[str, Any], source: str | Path, under: Key = ()) -> M:
    """The table as a model. An error names the `source`, and the key below the keys `under`."""
    try:
        table = respell(model, table)
        return model.model_validate(table)
    except BadKeyError as error:
        key, problem = error.key, str(error)
    except ValidationError as error:
        key, problem = _explain(error.errors(), table)
    if odd := next((odd for at, odd in _odd_values(table) if key and at == key), None):
        problem = f"it has {odd} in it: type it again ({problem})"
    raise InputError(": ".join(filter(None, [str(source), _dotted((*under, *key)), problem])))


def _dotted(key: Key) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def _odd_values(value: Any, key: Key = ()) -> Iterator[tuple[Key, str]]:
    """Text that is pasted from a page or a PDF may hold characters that cannot be seen."""
    if isinstance(value, Mapping | list):
        for part, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _odd_values(inner, (*key, part)) if part != "units" else ()
    elif isinstance(value, str) and (odd := odd_character(value)):
        yield key, odd


def _parse_toml(text: str) -> dict[str, Any]:
    def standard(token: re.Match[str]) -> str:
        if token["exponent"]:
            return f"{token['whole']}.{token['fraction'] or 0}e{token['exponent']}"
        return " " if token["space"] else token[0]

    return tomllib.loads(_TOML_TOKENS.sub(standard, text))


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    # A no-break space between words was read as a space, so it cannot be the cause.
    if odd := odd_character(re.sub(r"(?<!\d)\xa0|\xa0(?!\d)", " ", line)):
        return f" in `{line[:200]}`. It has {odd} in it: remove that."
    hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
    return f" in `{line[:200]}`. {next(hints, '')}".rstrip()


def _explain(errors: list[ErrorDetails], table: Mapping[str, Any]) -> tuple[Key, str]:
    """The first error's key and message. Pydantic reports once for each type that a key takes."""
    key = _written_key(errors[0], table)
    inner = (_written_key(error, table) for error in errors)
    key = max((longer for longer in inner if longer[: len(key)] == key), key=len)
    at_key = [error for error in errors if _written_key(error, table) == key]
    if own := [error for error in at_key if error["type"] == "value_error"]:
        return key, own[0]["msg"].removeprefix("Value error, ")
    if at_key[0]["type"] == "missing":
        return key, "this key is missing: add it"
    wanted = " or ".join(dict.fromkeys(map(_wanted, at_key)))
    return key, f"give {wanted}, not {at_key[0]['input']!r:.80}"


def _wanted(error: ErrorDetails) -> str:
    if error["type"].startswith(("model_", "dict_")):
        return "a table"
    if error["type"].startswith(("tuple_", "list_")):
        return "a list"
    if error["type"].startswith("int_"):
        return "a whole number"
    text = re.sub(
        r"^\w+ should (be|have) | after validation.*|, unable to.*|valid ", "", error["msg"]
    )
    return f"a number {text}" if text.startswith(("greater", "less")) else text


def _written_key(error: ErrorDetails, table: Any) -> Key:
    """Pydantic's location without its labels for the members of unions."""
    key = []
    for part in error["loc"]:
        if (isinstance(table, Mapping) and part in table) or (
            isinstance(table, list) and isinstance(part, int)
        ):
            key.append(part)
            table = table[part]  # type: ignore[index]
    return (*key, error["loc"][-1]) if error["type"] == "missing" else tuple(key)
