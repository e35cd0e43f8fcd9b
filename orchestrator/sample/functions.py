"""Loading the Python functions that a study names."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from orchestrator.campaign.create import input_copy
from orchestrator.errors import InputError
from orchestrator.study.study import Study


def load_function(study: Study, inputs: Path, reference: str) -> Callable[..., Any]:
    """The function `file.py:name`, from the campaign's copy of the file.

    `__file__` and imports of its neighbours point at the study's folder, where their data is.
    """
    file, _, name = reference.rpartition(":")
    module = _load_module(input_copy(inputs, file).read_bytes(), study.folder / file)
    function: Callable[..., Any] | None = getattr(module, name, None)
    if function is None or not callable(function):
        raise InputError(f"{file} has no function {name!r}")
    return function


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
