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

if TYPE_CHECKING:
    from orchestrator.flow.device import Device
    from orchestrator.flow.team import Team


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on our cores
    # Walking Numba's many lasting objects again and again would take a fifth of a warm start.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from orchestrator.flow.team import Team, join_team

    team = Team()
    try:
        team = join_team()
        _solve(options, team)
    except CollocError as error:  # on every rank alike
        if team.rank == 0:
            print(f"colloc-flow: {error}", file=sys.stderr, flush=True)
        team.collect(0)  # a launcher kills the rest when one rank exits
        return error.exit_code
    except (OSError, MemoryError) as error:
        print(f"colloc-flow: {error}", file=sys.stderr, flush=True)
        team.abort(1)
        return 1
    except Exception:
        traceback.print_exc()
        team.abort(1)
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


def _solve(options: argparse.Namespace, team: "Team") -> None:
    from orchestrator.flow.case import Case
    from orchestrator.flow.checkpoint import Checkpoint, write_arrays
    from orchestrator.flow.flow import Flow
    from orchestrator.flow.grid import Grid
    from orchestrator.flow.simulate import simulate

    def say(line: str) -> None:
        if team.rank == 0:
            print(line, flush=True)

    case, out = Case.load(options.case), options.out
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out}: name a file in a folder that exists")
    grid = Grid.split(case.cells, _choose_device(options.device, team, say), team)
    say(f"{' x '.join(map(str, case.cells))} cells on {team.size} {grid.device.name} rank(s)")
    checkpoint = Checkpoint(out.with_name(f"{out.name}.checkpoint"), options.checkpoint_every)
    with checkpoint.catching_sigterm():
        result = simulate(Flow(case, grid), checkpoint, say)
        if team.rank == 0:
            write_arrays(out, result.items())
            checkpoint.path.unlink(missing_ok=True)


def _choose_device(requested: str, team: "Team", say: Callable[[str], None]) -> "Device":
    obstacle = "the CPU was asked for" if requested == "cpu" else why_no_gpu(team.local_rank)
    is_paid_for = os.environ.get(GPUS_VARIABLE, "0") != "0"
    any_lacks, any_pays = team.collect([obstacle is not None, is_paid_for]).max(axis=0)
    if not any_lacks:
        from orchestrator.flow.gpu import Gpu

        return Gpu(team.local_rank)
    obstacle = obstacle or "another rank has no GPU"
    if requested == "gpu":
        raise InputError(f"--device gpu: {obstacle}")
    if requested == "auto" and any_pays:
        raise InputError(
            f"the study asks for GPUs, but {obstacle}. To solve on the CPU, set "
            "resources.gpus_per_node = 0, or give colloc-flow --device cpu."
        )
    if requested == "auto":
        say(f"solving on the CPU, since {obstacle}")
    from orchestrator.flow.cpu import Cpu

    return Cpu()
