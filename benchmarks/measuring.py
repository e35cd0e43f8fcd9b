"""What the benchmarks share: timing a process, printing a table, saving a figure."""

import argparse
import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

if TYPE_CHECKING:  # A measured process imports this module, and should not load Matplotlib.
    from matplotlib.figure import Figure

FIGURES = Path(__file__).parents[1] / "docs/figures"
RUNS = Path(__file__).parents[1] / "runs/benchmarks"  # solver runs, which a second call reuses
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of all its processes together
    output: str


def measure(command: Sequence[object], folder: Path) -> Cost:
    log, peak, start = folder / "benchmark.log", 0, time.perf_counter()
    with log.open("w") as file:
        process = psutil.Popen(list(map(str, command)), cwd=folder, stdout=file, stderr=file)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.communicate(timeout=0.25)
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{log.read_text()[-2000:]}")
    return Cost(time.perf_counter() - start, peak / 1e6, log.read_text())


def run_parts(description: str, *parts: Callable[[Path], None]) -> None:
    """Run all parts, or those that --only names. Each gets a scratch folder."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name)
    for name in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as scratch:
            by_name[name](Path(scratch))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def save(figure: "Figure", name: str) -> None:
    figure.savefig(FIGURES / f"{name}.png", dpi=90)


def in_new_process(function: Callable[..., Any], *arguments: object) -> tuple[Any, float, float]:
    """The result, the CPU seconds of all threads with the imports, and the peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_usage, function, *arguments).result()


def _with_usage(function: Callable[..., Any], *arguments: object) -> tuple[Any, float, float]:
    result = function(*arguments)
    # getrusage could report the peak of the parent, which survives exec on Linux.
    kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return result, time.process_time(), int(kilobytes) * 1024 / 1e9
