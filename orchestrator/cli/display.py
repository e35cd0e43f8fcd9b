"""What the terminal shows."""

import contextlib
import logging
import threading
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.schema import read_schema
from orchestrator.campaign.status import Status, read_status

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    """Solvers' logs pass through here, so control characters do not."""
    console.print("".join(each if each.isprintable() or each in "\n\t" else "?" for each in text))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def progress(folder: Folder) -> Iterator[None]:
    """A live bar on a terminal, and a line for each change elsewhere."""
    logger = logging.getLogger("orchestrator")
    logger.setLevel(logging.INFO)
    logger.addHandler(notices := _Notices())
    columns = BarColumn(20), TextColumn("{task.description}"), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, auto_refresh=False)
    task, ended = bar.add_task("starting", total=None), threading.Event()

    def follow() -> None:
        shown = ""
        while not ended.wait(1.0):
            if folder.manifest.exists():
                status = read_status(folder)
                line, counts = _counts(status), status.samples
                if console.is_terminal:
                    done, total = counts["done"], counts["total"]
                    bar.update(task, description=line, completed=done, total=total, refresh=True)
                elif line != shown:
                    say(shown := line)

    thread = threading.Thread(target=follow, daemon=True)
    with bar if console.is_terminal else contextlib.nullcontext():
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            logger.removeHandler(notices)


def print_status(folder: Folder, status: Status) -> None:
    say(f"{status.name} is {status.state}: {_counts(status)}")
    if status.driver:
        say(f"Driver: {status.driver}\nDashboard: {status.dashboard or 'starting'}")
    for reason, count in status.to_json()["waiting"].items():
        say(f"{count} waiting: {reason}")
    by_cause = defaultdict(list)
    for sample, failure in status.failures.items():
        by_cause[failure.cause].append(sample)
    for cause, samples in by_cause.items():
        first = status.failures[samples[0]]
        say(f"Failed with {cause}: samples {', '.join(map(str, samples))}")
        say(f"  Sample {samples[0]}: {first.message}")
        for line in first.log_tail.splitlines()[-5:]:
            say(f"    {line}")
    _print_estimates(folder, status)
    say(f"Results: {folder.store}")


def _counts(status: Status) -> str:
    counts = status.samples
    others = [f", {counts[key]} {key}" for key in ("running", "queued", "failed") if counts[key]]
    return f"{counts['done']} of {counts['total']} samples done{''.join(others)}"


def _print_estimates(folder: Folder, status: Status) -> None:
    schema, statistics = read_schema(folder), status.statistics
    if not (schema and statistics and statistics.samples):
        return
    say(f"Statistics of {statistics.samples} samples, reduced on the {statistics.device.upper()}:")
    table = Table("output", "mean", "std", "error of the mean", "units", box=None)
    for name, summary in statistics.outputs.items():
        output = schema.outputs[name]
        if not summary.mean:
            relative = summary.relative_error
            error = "unknown" if relative is None else f"{100 * relative:.3g}% of its norm"
            table.add_row(name, " × ".join(map(str, output.layout.shape)), "", error, output.units)
        rows = zip(
            np.ndindex(output.layout.shape), summary.mean, summary.std, summary.error, strict=False
        )
        for index, mean, std, estimated in rows:
            label = name + "".join(f"[{each}]" for each in index)
            error = "unknown" if estimated is None else f"{estimated:.1e}"
            table.add_row(label, f"{mean:.6g}", f"{std:.3g}", error, output.units)
    console.print(table)
