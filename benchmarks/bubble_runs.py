"""Runs of `colloc-flow` on the bundled bubble studies. Each is solved once, and kept."""

import functools
import hashlib
import time
from pathlib import Path

import numpy as np

from benchmarks.flow_cases import bundled, solved
from benchmarks.measuring import RUNS
from orchestrator import Study


@functools.cache
def parameters_of(job: str) -> dict:
    return Study.load(job).parameters


def file_of(job: str, grid: int, point: np.ndarray) -> Path:
    digest = hashlib.sha256(repr((point.round(9) + 0.0).tolist()).encode()).hexdigest()
    return RUNS / f"{job}-{grid}" / f"{digest[:16]}.npz"


def keep(file: Path, result: dict[str, np.ndarray], seconds: float) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    velocity, draft = result["velocity"].astype("f4"), file.with_suffix(".draft.npz")
    np.savez(draft, velocity=velocity, seconds=seconds, center=result["center"])
    draft.rename(file)


def bubble_run(job: str, grid: int, point: np.ndarray) -> dict[str, np.ndarray]:
    """The `velocity`, the bubble's `center`, and the solver's CPU `seconds`."""
    file = file_of(job, grid, point)
    if not file.exists():
        case = bundled(job, dict(zip(parameters_of(job), point.tolist(), strict=True)), grid=grid)
        _load_the_solver()
        start = time.process_time()
        result = solved(case)
        keep(file, result, time.process_time() - start)
    with np.load(file) as stored:
        return dict(stored)


@functools.cache
def _load_the_solver() -> None:
    """Solve once in advance, so that no run's time includes compiling."""
    solved(bundled("bubble-force", dict.fromkeys(parameters_of("bubble-force"), 0.0), grid=16))
