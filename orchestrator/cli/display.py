"""What the terminal shows."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import CollocError
from orchestrator.common.rounding import percent
from orchestrator.common.wording import counted
from orchestrator.status import budget, review_tables
from orchestrator.status.status import Status, read_status
from orchestrator.status.tables import describe_counts, directions, failure_groups
from orchestrator.status.warnings import warnings

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
if not console.is_terminal:
    console.width = 1000  # so that a table's rows are not wrapped in a log file
_SHARE_OF_A_CORE = 0.01  # that polling the status may use
_LIVE_ROWS = 12


def say(text: str) -> None:
    console.print(printable(text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    console.print(_table(header, rows))


def printable(text: str) -> str:
    """Replace control characters, which a solver's log could use to change the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def progress(folder: Folder) -> Iterator[None]:
    """Show a live bar and the current estimates. In a log file, print a line for each change."""
    logger = logging.getLogger("orchestrator")
    logger.setLevel(logging.INFO)
    logger.addHandler(notices := _Notices())
    live = Live(console=console, transient=True, auto_refresh=False)
    ended = threading.Event()

    def follow() -> None:
        shown, pause, status = "", 1.0, None
        while not ended.wait(pause):
            try:
                if not folder.manifest.exists():
                    continue
                started = time.thread_time()
                status = read_status(folder, status)
                if console.is_terminal:
                    live.update(_live_view(status), refresh=True)
                elif (line := _progress_line(status)) != shown:
                    say(shown := line)
            except (OSError, CollocError):  # the driver reports an outage or a damaged file
                continue
            pause = min(max((time.thread_time() - started) / _SHARE_OF_A_CORE, 1.0), 10.0)

    thread = threading.Thread(target=follow, daemon=True)
    with live if console.is_terminal else contextlib.nullcontext():
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            logger.removeHandler(notices)


def print_status(status: Status) -> None:
    say(f"{status.name} is {status.state}: {describe_counts(status)}")
    if status.driver:
        say(f"Driver: {status.driver}\n{directions(status.driver)}")
    parts = [status, *status.levels.values()]
    for reason, count in Counter(r for part in parts for r in part.waiting.values()).items():
        say(f"{count} waiting: {reason}")
    for group in failure_groups(status):
        heading = "Missing" if group.is_solved else "Failed with"
        say(f"{heading} {group.cause}: samples {group.samples}\n  {group.example}")
        for line in group.log_tail.splitlines()[-5:]:
            say(f"    {line}")
    _print_statistics(status)
    for sentence in [*warnings(status), *budget.advice(status)]:
        say(sentence)
    if not status.snapshot.manifest.level:
        say(f"Results: {status.snapshot.folder.store}")


def _print_statistics(status: Status) -> None:
    if status.statistics and (rows := budget.result_rows(status)):
        device = status.statistics.device.upper()
        samples = counted(status.statistics.samples, "sample")
        say(f"Statistics of {samples}, reduced on the {device}:")
        print_table(budget.RESULT_HEADER, rows)
    if rows := budget.grid_rows(status):
        say("The grids:")
        print_table(budget.GRID_HEADER, rows)
    if validations := status.measured.outputs:
        say("The measurements:")
        print_table(review_tables.MEASURED_HEADER, review_tables.measured_rows(validations))
        say("\n".join(review_tables.measured_conclusions(validations)))


def _progress_line(status: Status) -> str:
    summaries = status.summaries
    errors = {
        name: summary.relative_error
        for name, summary in summaries.items()
        if summary.relative_error and not summary.is_mean_small
    }
    if not (worst := max(errors, key=errors.__getitem__, default=None)):
        return describe_counts(status)
    error_text = f"{percent(errors[worst])} ({worst}, from {summaries[worst].samples} samples)"
    return f"{describe_counts(status)}; largest sampling error {error_text}"


def _live_view(status: Status) -> Group:
    by_level = (level.samples for level in status.levels.values())
    counts = next((own for own in by_level if own["running"] or own["queued"]), status.samples)
    head = Table.grid(padding=(0, 1))
    bar = ProgressBar(counts["total"], counts["done"], 24)
    head.add_row(bar, printable(describe_counts(status)))
    rows = budget.result_rows(status)[:_LIVE_ROWS]
    return Group(head, _table(budget.RESULT_HEADER, rows)) if rows else Group(head)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=None)
    for heading in header:
        table.add_column(heading, overflow="fold")  # a narrow terminal must not cut off digits
    for row in rows:
        table.add_row(*map(printable, row))
    return table
