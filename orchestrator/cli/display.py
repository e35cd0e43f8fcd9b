"""What the terminal shows."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from orchestrator.campaign.fs.paths import Folder
from orchestrator.status import tables as overview
from orchestrator.status.status import Status, read_status
from orchestrator.status.warnings import warnings

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
if not console.is_terminal:
    console.width = 1000  # in a log, a table's rows stay whole
_SHARE_OF_A_CORE = 0.01  # that following a campaign may take
_LIVE_ROWS = 12


def say(text: str) -> None:
    console.print(_harmless(text))


def _harmless(text: str) -> str:
    """Solvers' logs pass through here, so control characters do not."""
    return "".join(each if each.isprintable() or each in "\n\t" else "?" for each in text)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def progress(folder: Folder) -> Iterator[None]:
    """A live bar over the current estimates on a terminal, and a line for each change elsewhere."""
    logger = logging.getLogger("orchestrator")
    logger.setLevel(logging.INFO)
    logger.addHandler(notices := _Notices())
    live, ended = Live(console=console, transient=True, auto_refresh=False), threading.Event()

    def follow() -> None:
        shown, rest, status = "", 1.0, None
        while not ended.wait(rest):
            try:
                if not folder.manifest.exists():
                    continue
                started, status = time.thread_time(), read_status(folder, status)
            except OSError:  # the driver tells of a file system that is away
                continue
            if console.is_terminal:
                live.update(_live_view(status), refresh=True)
            elif (line := _progress_line(status)) != shown:
                say(shown := line)
            rest = min(max((time.thread_time() - started) / _SHARE_OF_A_CORE, 1.0), 10.0)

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
    say(f"{status.name} is {status.state}: {overview.describe_counts(status)}")
    if status.driver:
        say(f"Driver: {status.driver}\n{overview.directions(status.driver)}")
    coarse_reasons = status.coarse.waiting.values() if status.coarse else ()
    for reason, count in Counter([*status.waiting.values(), *coarse_reasons]).items():
        say(f"{count} waiting: {reason}")
    for group in overview.failure_groups(status):
        say(f"Failed with {group.cause}: samples {group.samples}\n  {group.example}")
        for line in group.log_tail.splitlines()[-5:]:
            say(f"    {line}")
    if status.statistics and (rows := overview.result_rows(status)):
        device = status.statistics.device.upper()
        say(f"Statistics of {status.statistics.samples} samples, reduced on the {device}:")
        console.print(_table(rows))
    for warning in warnings(status):
        say(warning)
    if not status.snapshot.manifest.is_coarse:
        say(f"Results: {status.snapshot.folder.store}")


def _progress_line(status: Status) -> str:
    outputs = status.statistics.outputs if status.statistics else {}
    errors = {name: each.relative_error for name, each in outputs.items() if each.relative_error}
    if not (worst := max(errors, key=errors.__getitem__, default=None)):
        return overview.describe_counts(status)
    error = f"{errors[worst]:.1e} ({worst}, from {outputs[worst].samples} samples)"
    return f"{overview.describe_counts(status)}; largest relative error {error}"


def _live_view(status: Status) -> Group:
    phase = status.coarse if status.coarse and status.coarse.driver else status
    counts, head = phase.samples, Table.grid(padding=(0, 1))
    head.add_row(ProgressBar(counts["total"], counts["done"], 24), overview.describe_counts(status))
    rows = overview.result_rows(status)[:_LIVE_ROWS]
    return Group(head, _table(rows)) if rows else Group(head)


def _table(rows: list[tuple[str, ...]]) -> Table:
    table = Table(*overview.RESULT_HEADER, box=None)
    for row in rows:
        table.add_row(*map(_harmless, row))
    return table
