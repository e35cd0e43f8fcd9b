"""An earlier release beside this checkout, as a peer. It shares our libraries."""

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
    """Its tree, from this repository's history."""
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
    """The command of a Python in which `orchestrator` is that release, as in all it starts."""
    return ["env", f"PYTHONPATH={release_source(version)}", sys.executable, "-P"]


def release_colloc(version: str = "1.0.0") -> list[str]:
    return [*release_python(version), "-m", "orchestrator.cli.main"]
