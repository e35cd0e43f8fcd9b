"""The program that the job of a GPU check runs. It writes its findings to the current folder.

Arguments: the number of ranks for `colloc-flow` (0 if the study does not use it), and the launcher.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orchestrator.common.wording import counted
from orchestrator.gpu_check import rank
from orchestrator.gpu_check.findings import FILE, CpuComparison, Findings, difference

_WIDTH = 0.01  # of a cell
# The case has no symmetry, so that rounding breaks no tie and no two errors cancel.
_CASE = """\
size = [{length}, 0.19, 0.17]
cells = [{layers}, 19, 17]
end_time = 0.02
gravity = [1, -9.81, 0.3]
surface_tension = 0.0728
liquid = {{ density = 1000, viscosity = 1 }}
gas = {{ density = 1, viscosity = 0.02 }}
bubbles = [{{ center = [{middle}, 0.083, 0.091], radius = 0.047 }}]
pressure_tolerance = 1e-11
"""


def check(flow_ranks: int, launcher: Sequence[str]) -> Findings:
    findings = _ask_the_ranks(launcher)
    if not flow_ranks:
        return findings
    if any(found.difference is not None for found in findings.comparisons):
        flow = _solve_on_both(launcher, flow_ranks)
    else:
        obstacle = "no test kernel has run there"
        flow = CpuComparison(program="colloc-flow", where="a GPU", obstacle=obstacle)
    return findings + Findings(comparisons=(flow,))


def _ask_the_ranks(launcher: Sequence[str]) -> Findings:
    with tempfile.TemporaryDirectory(dir=Path.cwd(), ignore_cleanup_errors=True) as scratch:
        output, failure = _run(*launcher, sys.executable, "-P", "-m", rank.__name__, scratch)
    lines = re.findall(rf"{rank.MARK}(\{{.*\}})", output)  # a launcher may put a label in front
    findings = sum(map(Findings.model_validate_json, lines), Findings())
    return findings + Findings(launch_failure=failure)


def _solve_on_both(launcher: Sequence[str], ranks: int) -> CpuComparison:
    layers = max(18, 4 * ranks)
    where = f"{counted(ranks, 'rank')} with a GPU"
    length = layers * _WIDTH
    Path("case.toml").write_text(_CASE.format(layers=layers, length=length, middle=0.48 * length))
    for device, start in {"gpu": launcher, "cpu": ()}.items():
        options = "--device", device, "--out", f"{device}.npz"
        if failure := _run(*start, "colloc-flow", "case.toml", *options)[1]:
            return CpuComparison(program="colloc-flow", where=where, obstacle=failure)
    with np.load("gpu.npz") as gpu, np.load("cpu.npz") as cpu:
        return CpuComparison(program="colloc-flow", where=where, difference=difference(gpu, cpu))


def _run(*command: str) -> tuple[str, str]:
    """Return the command's output and, if it failed, how. The output also goes to the log."""
    done = subprocess.run(
        ["env", *command],  # a launcher may begin with a variable
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    sys.stdout.buffer.write(done.stdout.encode())
    sys.stdout.flush()
    last = [line for line in done.stdout.splitlines() if line and rank.MARK not in line][-3:]
    failure = "\n".join([f"it exited with status {done.returncode}", *last])
    return done.stdout, failure if done.returncode else ""


if __name__ == "__main__":
    found = check(int(sys.argv[1]), sys.argv[2:])
    Path(FILE).write_text(found.model_dump_json(indent=1), encoding="utf-8")
    print(f"comparisons: {len(found.comparisons)}")
