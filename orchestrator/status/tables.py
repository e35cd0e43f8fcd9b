"""A campaign's progress in words and rows, the same in the terminal, a page and a notebook."""

import shlex
import socket
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

from markupsafe import Markup

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.lock import Holder, user_name
from orchestrator.campaign.samples.states import SampleState
from orchestrator.common.wording import joined, listed
from orchestrator.status.budget import RESULT_HEADER, advice, result_rows
from orchestrator.status.status import Status
from orchestrator.status.warnings import warnings

_LONGEST_NUMBER = 32  # characters, with its error


class FailureGroup(NamedTuple):
    """Samples that failed in the same way. `example` and `log_tail` are those of the first."""

    cause: str
    samples: str
    example: str
    log_tail: str
    is_solved: bool  # True if the solves are good, and only an output is missing


def describe_counts(status: Status) -> str:
    """For example "7 of 8 samples done, 1 running", followed by the same for each level."""
    parts = [_counts(status, "coarse samples" if status.snapshot.manifest.is_coarse else "samples")]
    for name, level in status.levels.items():
        keys = status.snapshot.study.levels[name]
        # A grid gets its points only as the study's own samples are solved.
        is_growing = status.state in ("running", "stopped") and not keys.is_coarse
        planned = min(keys.samples, status.samples["total"]) if is_growing else 0
        if planned or level.samples["total"]:
            parts.append(_counts(level, keys.samples_phrase, planned))
    return "; ".join(parts)


def _counts(status: Status, kind: str, planned: int = 0) -> str:
    counts = status.samples
    total = max(counts["total"], planned)
    text = f"{counts['done']} of {total} {kind} done"
    if partial := status.partial:
        # Such samples count as failed, but their solves are good and their other outputs are used.
        missing = {name: None for sample in partial for name in status.snapshot.problems[sample]}
        solved = counts["done"] + len(partial)
        text = f"{solved} of {total} {kind} solved"
        text += f" ({len(partial)} without {joined(missing)})"
        for sample in partial:
            counts[status.states[sample]] -= 1
    for state in (SampleState.RUNNING, SampleState.QUEUED, SampleState.FAILED):
        if counts[state]:
            text += f", {counts[state]} {state}"
    return text


def directions(driver: Holder) -> str:
    """How to reach a driver's dashboard."""
    if not driver.dashboard:
        return "Dashboard: starting"
    return _directions(driver.dashboard, f"{driver.user}@{driver.host}")


def own_directions(dashboard: str) -> str:
    """How to reach a dashboard that this process serves."""
    return _directions(dashboard, f"{user_name()}@{socket.gethostname()}")


def _directions(dashboard: str, login: str) -> str:
    address = urlsplit(dashboard)
    tunnel = f"{address.port}:{address.hostname}:{address.port}"
    command = shlex.join(["ssh", "-N", "-L", tunnel, login])
    text = f"Dashboard: {dashboard}\nFrom your own computer: {command}"
    local = address._replace(netloc=f"127.0.0.1:{address.port}").geturl()
    return text if local == dashboard else f"{text}, then open {local}"


def failure_groups(status: Status) -> list[FailureGroup]:
    """Failed solves grouped by their cause, and missing outputs by their name and the reason."""
    members: dict[str, dict[int, tuple[str, str]]] = defaultdict(dict)
    for sample, failure in status.failures.items():
        problems = status.snapshot.problems.get(sample, {})
        if failure.cause is not Cause.OUTPUT or not problems:
            members[failure.cause][sample] = failure.message, failure.log_tail
            continue
        work = status.snapshot.folder.work(sample)
        files = f"Its files are in {work}" if work.exists() else ""
        for name, problem in problems.items():
            members[f"output {name} ({problem.missing_reason})"][sample] = problem.message, files
    groups = []
    for cause, failures in members.items():
        sample, (message, log_tail) = next(iter(failures.items()))
        example = f"Sample {sample}: {message}"
        is_solved = not isinstance(cause, Cause)
        groups.append(FailureGroup(cause, listed(failures), example, log_tail, is_solved))
    return groups


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    def line(tag: str, cells: Sequence[object]) -> Markup:
        inner = Markup().join(Markup("<{0}>{1}</{0}>").format(tag, _unbroken(c)) for c in cells)
        return Markup("<tr>{}</tr>").format(inner)

    body = Markup().join(line("td", row) for row in rows)
    return Markup("<table><thead>{}</thead><tbody>{}</tbody></table>").format(
        line("th", header), body
    )


def _unbroken(cell: object) -> object:
    """Keep a number with its error on one line. A browser would break it, even within 1e-05."""
    if isinstance(cell, str) and " ± " in cell and len(cell) <= _LONGEST_NUMBER:
        return Markup('<span style="white-space: nowrap">{}</span>').format(cell)
    return cell


def as_html(status: Status) -> str:
    """What a notebook shows for a campaign."""
    title = Markup("<p><b>{}</b> is {}: {}</p>").format(
        status.name, status.state, describe_counts(status)
    )
    rows = result_rows(status)
    sentences = [*warnings(status), *advice(status)]
    notes = Markup().join(Markup("<p>{}</p>").format(sentence) for sentence in sentences)
    return str(title + (html_table(RESULT_HEADER, rows) if rows else "") + notes)
