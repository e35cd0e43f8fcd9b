"""Loading and calling the Python functions that a study names."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

from orchestrator.campaign.input_copies import input_copy
from orchestrator.common.errors import InputError
from orchestrator.readers.conversion import as_variable
from orchestrator.readers.files import NotKeptError
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable
from orchestrator.study.study import Study

_WATCHED = {"open", "os.listdir", "os.scandir"}
_TOUCHED = ContextVar[list[tuple[str, Path]] | None]("touched", default=None)


def load_function(study: Study, inputs: Path, reference: str) -> Callable[..., Any]:
    """The function `file.py:name`, from the campaign's copy of the file.

    Its `__file__` and its imports point at the study's folder, where its data and modules are.
    """
    file, _, name = reference.rpartition(":")
    module = _load_module(input_copy(inputs, file).read_bytes(), study.folder / file)
    function: Callable[..., Any] | None = getattr(module, name, None)
    if function is None or not callable(function):
        raise InputError(f"{file} has no function {name!r}")
    return function


def call_reader(reader: Callable[..., Any], request: Request) -> Variable:
    """Call a user's reader. Other files that it opens in the sample's folder are kept too."""
    files, touched = request.files, list[tuple[str, Path]]()
    _install_watch()
    token = _TOUCHED.set(touched)
    try:
        variable = as_variable(reader(request.path), request)
    finally:
        _TOUCHED.reset(token)
        inside = [
            (event, path) for event, path in touched if files and path.is_relative_to(files.root)
        ]
        for event, path in inside:
            if event == "open":
                request.need(path)  # If the file was not kept, this error replaces the reader's.
    if files and any(event != "open" and files.is_incomplete(path) for event, path in inside):
        raise NotKeptError("its reader lists a folder of which only some files were kept")
    return variable


@functools.cache
def _install_watch() -> None:
    def watch(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _WATCHED and (touched := _TOUCHED.get()) is not None:  # noqa: SIM102
            if isinstance(arguments[0], str | os.PathLike):
                touched.append((event, Path(os.path.normpath(Path(arguments[0]).absolute()))))

    sys.addaudithook(watch)


@functools.cache
def _load_module(source: bytes, original: Path) -> ModuleType:
    # Two studies may both have a model.py, and one may be called numpy.py.
    digest = hashlib.sha256(bytes(original) + source).hexdigest()[:12]
    module = ModuleType(f"colloc_{original.stem}_{digest}")
    module.__file__ = str(original)
    if str(original.parent) not in sys.path:
        sys.path.append(str(original.parent))
    sys.modules[module.__name__] = module  # dataclasses and pickle look it up there
    exec(compile(source, original, "exec"), module.__dict__)
    return module
