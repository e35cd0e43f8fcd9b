"""A case of advice: a reading that gets a message, and the same reading once it is followed."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pytest
from pydantic import ValidationError

from orchestrator import InputError
from tests.reading import OutputError, read


@dataclass(eq=False)
class Advice:
    files: dict  # each name with its text, its bytes, or a function that writes it
    keys: dict  # of the output; `file` is the first of the files by default
    words: str  # a regular expression for a part of the message
    followed: dict  # the keys that the advice changes; None removes one
    values: list  # what is read then, flattened
    warns: bool = False  # the message is a warning, and following it has to remove the warning
    changed_files: dict = field(default_factory=dict)  # if the advice is to change a file
    read: Callable = read  # takes a folder and the keys; its result has `values` and `warnings`

    def message(self, folder):
        _write(folder, self.files)
        if self.warns:
            return "\n".join(self.read(folder, self._keys({})).warnings)
        with pytest.raises((OutputError, InputError, ValidationError)) as refusal:
            self.read(folder, self._keys({}))
        return str(refusal.value)

    def follow(self, folder):
        _write(folder, self.files | self.changed_files)
        return self.read(folder, self._keys(self.followed))

    def _keys(self, changes):
        keys = {"file": next(iter(self.files), None), **self.keys, **changes}
        return {key: value for key, value in keys.items() if value is not None}


def table(text, keys, words, followed, values, **more):
    """A case with one table, of which the column b is read."""
    return Advice({"t.csv": text}, {"variable": "b", **keys}, words, followed, values, **more)


def _write(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
