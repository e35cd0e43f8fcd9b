"""Solvers that are Python functions."""

import functools
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orchestrator.campaign.create import input_copy
from orchestrator.study.loading import read_text
from orchestrator.study.study import Study


def load_function(study: Study, inputs: Path, reference: str) -> Callable[[dict[str, Any]], Any]:
    file, _, name = reference.rpartition(":")
    module = _load_module(input_copy(inputs, file), study.folder / file)
    function: Callable[[dict[str, Any]], Any] = getattr(module, name)
    return function


@functools.cache
def _load_module(copy: Path, original: Path) -> types.ModuleType:
    """The campaign's copy of the source, which finds its neighbors beside the original."""
    module = types.ModuleType(f"colloc_study_{original.stem}")
    module.__file__ = str(original)
    sys.path.insert(0, str(original.parent))
    sys.modules[module.__name__] = module
    exec(compile(read_text(copy), str(copy), "exec"), vars(module))
    return module
