"""The `colloc-flow` command."""

import argparse
import atexit
import gc
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.common.cuda import GPUS_VARIABLE, why_no_gpu
from orchestrator.common.errors import CollocError, InputError
from orchestrator.common.wording import counted

if TYPE_CHECKING:
    from orchestrator.flow.communicator import Communicator
    from orchestrator.flow.device import Device


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on our cores
    # The garbage collector would spend a fifth of a warm start on Numba's long-lived objects.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from orchestrator.flow.communicator import Communicator, world_communicator

    comm = Communicator()
    try:
        comm = world_communicator()
        _solve(options, comm)
    except CollocError as error:  # all ranks raise it together
        if comm.rank == 0:
            print(f"colloc-flow: {error}", file=sys.stderr, flush=True)
        comm.collect(0)  # a launcher kills all ranks when one exits
        return error.exit_code
    except (OSError, MemoryError) as error:
        print(f"colloc-flow: {error}", file=sys.stderr, flush=True)
        comm.abort(1)
        return 1
    except Exception:
        traceback.print_exc()
        comm.abort(1)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="colloc-flow",
        description="Solve a 3-D two-phase flow, alone or under an MPI launcher.",
        epilog="Example: mpiexec -n 2 colloc-flow case.toml --out result.npz",
    )
    parser.add_argument("case", type=Path, help="the case file")
    parser.add_argument("--out", type=Path, default=Path("result.npz"), help="the result file")
    parser.add_argument("--device", choices=["auto", "cpu", "gpu"], default="auto")
    parser.add_argument(
        "--checkpoint-every",
        type=float,
        default=600,
        metavar="SECONDS",
        help="also written on SIGTERM, to OUT.checkpoint (default: %(default)s)",
    )
    return parser


def _solve(options: argparse.Namespace, comm: "Communicator") -> None:
    from orchestrator.flow.case import Case
    from orchestrator.flow.checkpoint import Checkpoint, write_arrays
    from orchestrator.flow.flow import Flow
    from orchestrator.flow.grid import StaggeredGrid
    from orchestrator.flow.simulate import simulate

    def say(line: str) -> None:
        if comm.rank == 0:
            print(line, flush=True)

    case, out = Case.load(options.case), options.out
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out}: give the name of a file in a folder that exists")
    grid = StaggeredGrid.split(case.cells, _choose_device(options.device, comm, say), comm)
    ranks = counted(comm.size, f"{grid.device.name} rank")
    say(f"{' x '.join(map(str, case.cells))} cells on {ranks}")
    checkpoint = Checkpoint(out.with_name(f"{out.name}.checkpoint"), options.checkpoint_every)
    with checkpoint.catching_sigterm():
        result = simulate(Flow(case, grid), checkpoint, say)
        if comm.rank == 0:
            write_arrays(out, result.items())
            checkpoint.path.unlink(missing_ok=True)


def _choose_device(requested: str, comm: "Communicator", say: Callable[[str], None]) -> "Device":
    obstacle = "the CPU was asked for" if requested == "cpu" else why_no_gpu(comm.local_rank)
    was_requested = os.environ.get(GPUS_VARIABLE, "0") != "0"
    any_lacks, any_requested = comm.collect([obstacle is not None, was_requested]).max(axis=0)
    if not any_lacks:
        from orchestrator.flow.gpu import Gpu

        return Gpu(comm.local_rank)
    obstacle = obstacle or "another rank has no GPU"
    if requested == "gpu":
        raise InputError(f"--device gpu: {obstacle}")
    if requested == "auto" and any_requested:
        raise InputError(
            f"the study asks for GPUs, but {obstacle}. To solve on the CPU, set "
            "resources.gpus_per_node = 0, or give colloc-flow --device cpu."
        )
    if requested == "auto":
        say(f"solving on the CPU, since {obstacle}")
    from orchestrator.flow.cpu import Cpu

    return Cpu()
