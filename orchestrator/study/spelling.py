"""Bringing a table's keys and choices to a model's spelling, before the model validates it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.text import parse_number

Key = tuple[str | int, ...]


class BadKeyError(Exception):
    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class ExtraKey:
    """Marks a table that may have one more key, which is taken out before its model checks it."""

    name: str
    annotation: Any


def respell(annotation: Any, value: Any, key: Key = ()) -> Any:
    """The value with keys and choices spelled as in `annotation`. Pydantic checks the rest."""
    options = [option for option in _options(annotation) if option is not NoneType]
    if isinstance(value, Mapping):
        marks = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
        extra = {mark.name: mark.annotation for mark in marks if isinstance(mark, ExtraKey)}
        return _respell_table(options, value, key, extra)
    items = [get_args(option)[0] for option in options if get_origin(option) in (tuple, list)]
    if isinstance(value, list | tuple):
        if not items:
            return value
        return [respell(items[0], item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, bool) and bool not in options and (int in options or float in options):
        raise BadKeyError(key, f"give a number, not {str(value).lower()}")
    if isinstance(value, str):
        is_one_of_a_list = len(options) == 1 and items and list(_options(items[0])) == [str]
        return [value] if is_one_of_a_list else _respell_word(options, value, key)
    return value


def _options(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    else:
        yield annotation


def _choices(options: list[Any]) -> list[str]:
    literals = (option for option in options if get_origin(option) is Literal)
    return [choice for option in literals for choice in get_args(option) if isinstance(choice, str)]


def _respell_word(options: list[Any], word: str, key: Key) -> Any:
    choices = _choices(options)
    if choice := same_spelling(word, choices):
        return choice
    if float in options and str not in options and (number := parse_number(word)) is not None:
        return number
    if choices and all(get_origin(option) is Literal for option in options):
        raise BadKeyError(key, f"{word!r} is not a choice. {suggestion(word, choices)}")
    return word


def _respell_table(
    options: list[Any], table: Mapping[str, Any], key: Key, extra: Mapping[str, Any]
) -> Any:
    models = [
        option for option in options if isinstance(option, type) and issubclass(option, BaseModel)
    ]
    if not models:
        entries = [get_args(option)[1] for option in options if get_origin(option) is dict]
        if not entries:
            return table
        return {name: respell(entries[0], entry, (*key, name)) for name, entry in table.items()}
    own = _model_for(models, table, key).model_fields
    fields = {**{name: field.annotation for name, field in own.items()}, **extra}
    result = {}
    for written, value in table.items():
        name = same_spelling(written, fields)
        if name is None:
            raise BadKeyError((*key, written), f"unknown key. {suggestion(written, fields)}")
        if name in result:
            raise BadKeyError((*key, written), f"{name} is given twice: remove one")
        result[name] = respell(fields[name], value, (*key, name))
    return result


def _model_for(
    models: list[type[BaseModel]], table: Mapping[str, Any], key: Key
) -> type[BaseModel]:
    """The model that the table names by a key with fixed words, such as `distribution`."""
    if len(models) == 1:
        return models[0]
    tag = next(
        name for name, field in models[0].model_fields.items() if _choices([field.annotation])
    )
    by_word = {
        word: model for model in models for word in _choices([model.model_fields[tag].annotation])
    }
    written = same_spelling(tag, table)
    if written is None:
        raise BadKeyError((*key, tag), f"this key is missing. Choose from: {', '.join(by_word)}")
    word = str(table[written])
    if (choice := same_spelling(word, by_word)) is None:
        raise BadKeyError((*key, tag), f"{word!r} is not a choice. {suggestion(word, by_word)}")
    return by_word[choice]
