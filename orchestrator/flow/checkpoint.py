"""A flow's state on disk. One file holds the whole grid, so any number of ranks can continue."""

import contextlib
import os
import signal
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from orchestrator.common.errors import CollocError
from orchestrator.flow.device import Field
from orchestrator.flow.flow import Flow

History = list[list[float]]
_FIRST_MEMBER, _NAME_OFFSET = b"case.npy", 30


class StoppedError(CollocError):
    exit_code = 128 + signal.SIGTERM


class Checkpoint:
    def __init__(self, path: Path, interval: float) -> None:
        while path.exists() and not _is_a_checkpoint(path):  # a user's file has that name
            path = path.with_name(f"{path.name}.colloc")
        self.path = path
        self._interval = interval
        self._saved = time.monotonic()
        self._stopping = False

    @contextlib.contextmanager
    def catching_sigterm(self) -> Iterator[None]:
        before = signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_stopping", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, before)

    def save_if_due(self, flow: Flow, history: History) -> None:
        due = time.monotonic() - self._saved >= self._interval
        due, stopping = flow.grid.comm.collect([due, self._stopping]).max(axis=0)
        if due or stopping:
            write_arrays(self.path, _contents(flow, history), flow.grid.comm.rank)
            flow.grid.comm.collect(0)  # a launcher kills all ranks when one exits
            self._saved = time.monotonic()
        if stopping:
            raise StoppedError(f"stopped at time {flow.time:g}; a new run continues from there")

    def restore(self, flow: Flow, say: Callable[[str], object]) -> History:
        """Load the saved state, and return its history. That is empty if nothing was loaded."""
        obstacle = self._obstacle(flow)
        if flow.grid.comm.collect(obstacle is not None).any():
            if self.path.exists():
                obstacle = obstacle or "is not readable on every rank"
                say(f"{self.path} {obstacle}: starting from time 0")
            return []
        with np.load(self.path) as saved:
            for index, field in enumerate(flow.state):
                flow.grid.scatter(saved[f"field{index}"], field)
            flow.time, flow.last_step = saved["times"].tolist()
            history: History = saved["history"].tolist()
        flow.rebuild()
        say(f"continuing from {self.path} at time {flow.time:g}")
        return history

    def _obstacle(self, flow: Flow) -> str | None:
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                if saved.zip.testzip():
                    return "is damaged"
                is_ours = saved["case"] == flow.case.model_dump_json()
                return None if is_ours else "belongs to another case"
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return "is damaged"


def _is_a_checkpoint(path: Path) -> bool:
    """A zip file begins with its first member's name, so this also knows a truncated one."""
    try:
        with path.open("rb") as file:
            start = file.read(_NAME_OFFSET + len(_FIRST_MEMBER))
    except OSError:
        return False
    return not start or start[_NAME_OFFSET:] == _FIRST_MEMBER


def _contents(flow: Flow, history: History) -> Iterator[tuple[str, Field]]:
    yield "case", np.array(flow.case.model_dump_json())
    yield "times", np.array([flow.time, flow.last_step])
    yield "history", np.array(history)
    for index, field in enumerate(flow.state):
        yield f"field{index}", flow.grid.gather(field)


def write_arrays(path: Path, arrays: Iterable[tuple[str, Field]], rank: int = 0) -> None:
    """Write an .npz file atomically on rank 0, with one array in memory at a time."""
    if rank:
        for _ in arrays:  # all ranks take part in gathering an array
            pass
        return
    draft = path.with_name(f".{path.name}.partial")
    try:
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                for name, array in arrays:
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.array(array, order="C", copy=None))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    # The rename must survive a power loss too. Some file systems cannot sync a directory.
    with contextlib.suppress(OSError):
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
