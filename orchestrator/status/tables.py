"""A campaign's status in words and rows, the same in the terminal, a page and a notebook."""

import math
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from markupsafe import Markup

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.lock import Holder
from orchestrator.status.status import Status
from orchestrator.status.warnings import listed, warnings

RESULT_HEADER = ("output", "mean", "std", "error of the mean", "units", "samples")


class FailureGroup(NamedTuple):
    cause: str
    samples: str
    example: str  # the first one's message
    log_tail: str


def describe_counts(status: Status) -> str:
    counts = status.samples
    others = [f", {counts[key]} {key}" for key in ("running", "queued", "failed") if counts[key]]
    kind = "coarse samples" if status.snapshot.manifest.is_coarse else "samples"
    coarse = f"; {describe_counts(status.coarse)}" if status.coarse else ""
    return f"{counts['done']} of {counts['total']} {kind} done{''.join(others)}{coarse}"


def directions(driver: Holder) -> str:
    """How to reach a driver's dashboard."""
    if not driver.dashboard:
        return "Dashboard: starting"
    address = urlsplit(driver.dashboard)
    tunnel = f"{address.port}:{address.hostname}:{address.port}"
    command = shlex.join(["ssh", "-N", "-L", tunnel, f"{driver.user}@{driver.host}"])
    local = address._replace(netloc=f"127.0.0.1:{address.port}").geturl()
    then = f", then open {local}" * (local != driver.dashboard)
    return f"Dashboard: {driver.dashboard}\nFrom your own computer: {command}{then}"


def entry_labels(name: str, shape: Sequence[int]) -> list[str]:
    return [name + "".join(f"[{each}]" for each in index) for index in np.ndindex(*shape)]


def result_rows(status: Status) -> list[tuple[str, ...]]:
    """Under `RESULT_HEADER`: a row for each entry of a small output, and one for a field."""
    snapshot, rows = status.snapshot, list[tuple[str, ...]]()
    for name, summary in status.statistics.outputs.items() if status.statistics else ():
        if name not in snapshot.grids:
            continue
        shape, rest = (
            snapshot.grids[name].layout.shape,
            (snapshot.units[name] or "", str(summary.samples)),
        )
        if len(summary.mean) != math.prod(shape):
            relative = summary.relative_error
            error = "unknown" if relative is None else f"{100 * relative:.3g}% of its norm"
            rows.append((name, " × ".join(map(str, shape)) + " values", "", error, *rest))
            continue
        entries = zip(
            entry_labels(name, shape), summary.mean, summary.std, summary.error, strict=True
        )
        for label, mean, std, miss in entries:
            if mean is None or std is None:
                rows.append((label, "masked", "", "", *rest))
                continue
            error = "unknown" if miss is None else f"{miss:.1e}"
            rows.append((label, f"{mean:.6g}", f"{std:.3g}", error, *rest))
    return rows


def failure_groups(status: Status) -> list[FailureGroup]:
    """Solves that failed by their cause, and readings by their output and what it lacks."""
    groups: dict[str, dict[int, tuple[str, str]]] = defaultdict(dict)
    for sample, failure in status.failures.items():
        problems = status.snapshot.problems.get(sample, {})
        if failure.cause is not Cause.OUTPUT or not problems:
            groups[failure.cause][sample] = failure.message, failure.log_tail
            continue
        work = status.snapshot.folder.work(sample)
        files = f"Its files are in {work}" if work.exists() else ""
        for name, problem in problems.items():
            groups[f"output {name} ({problem.missing_reason})"][sample] = problem.message, files
    found = []
    for cause, members in groups.items():
        sample, (message, tail) = next(iter(members.items()))
        found.append(
            FailureGroup(cause, listed(list(members)), f"Sample {sample}: {message}", tail)
        )
    return found


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    def line(tag: str, cells: Sequence[object]) -> Markup:
        inner = Markup().join(Markup("<{0}>{1}</{0}>").format(tag, cell) for cell in cells)
        return Markup("<tr>{}</tr>").format(inner)

    body = Markup().join(line("td", row) for row in rows)
    return Markup("<table><thead>{}</thead><tbody>{}</tbody></table>").format(
        line("th", header), body
    )


def as_html(status: Status) -> str:
    title = Markup("<p><b>{}</b> is {}: {}</p>").format(
        status.name, status.state, describe_counts(status)
    )
    rows = result_rows(status)
    notes = Markup().join(Markup("<p>{}</p>").format(each) for each in warnings(status))
    return str(title + (html_table(RESULT_HEADER, rows) if rows else "") + notes)
