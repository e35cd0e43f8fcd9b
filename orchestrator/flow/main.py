"""The `colloc-flow` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import CollocError, InputError

_RANK_COUNTS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="colloc-flow",
        description="Solve a 3-D two-phase flow.",
        epilog="Example: colloc-flow case.toml --out result.npz",
    )
    parser.add_argument("case", type=Path)
    parser.add_argument("--out", type=Path, default=Path("result.npz"))
    parser.add_argument("--device", choices=["auto", "cpu", "gpu"], default="auto")
    options = parser.parse_args(arguments)
    try:
        _solve(options.case, options.out, options.device)
    except (CollocError, OSError) as error:
        print(f"colloc-flow: {error}", file=sys.stderr)
        return error.exit_code if isinstance(error, CollocError) else 1
    return 0


def _solve(case_file: Path, out: Path, device: str) -> None:
    import numpy as np

    from orchestrator.flow.case import Case

    case = Case.load(case_file)
    if device == "gpu":
        raise InputError("--device gpu: this solver runs on the CPU only; use cpu or auto")
    if any(os.environ.get(name, "1") != "1" for name in _RANK_COUNTS):
        raise InputError("this solver runs on one rank, but was started on several: set ranks = 1")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: the folder {out.parent} does not exist")

    from orchestrator.flow.simulate import simulate

    result = simulate(case, lambda line: print(line, flush=True))
    draft = out.with_name(f".{out.name}.partial")
    with draft.open("wb") as file:
        np.savez(file, **result)  # type: ignore[arg-type]
    draft.replace(out)
