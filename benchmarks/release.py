"""An earlier release beside this checkout, to compare with. It uses the same libraries."""

import functools
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.measuring import RUNS

COMMITS = {"1.0.0": "d96c208", "1.1.0": "6538cd3"}


@functools.cache
def release_source(version: str = "1.0.0") -> Path:
    """Return the release's source tree, which is taken from this repository's history."""
    tree = RUNS / f"release-{version}"
    if not tree.exists():
        command = ["git", "archive", COMMITS[version]]
        content = subprocess.check_output(command, cwd=Path(__file__).parent.parent)
        draft = tree.with_name(f"{tree.name}.{os.getpid()}")
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            archive.extractall(draft, filter="data")
        draft.rename(tree)
    return tree


def release_python(version: str = "1.0.0") -> list[str]:
    """Return a Python command that imports that release, as do the processes that it starts."""
    return ["env", f"PYTHONPATH={release_source(version)}", sys.executable, "-P"]


def release_colloc(version: str = "1.0.0") -> list[str]:
    return [*release_python(version), "-m", "orchestrator.cli.main"]
