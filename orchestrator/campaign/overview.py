"""A campaign's status in words and rows, the same in the terminal, a page and a notebook."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from markupsafe import Markup

from orchestrator.campaign.attempts import Cause, SampleState
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.lock import Holder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.schema import read_schema
from orchestrator.campaign.status import Status

RESULT_HEADER = ("output", "mean", "std", "error of the mean", "units")
_LISTED_SAMPLES = 20


class FailureGroup(NamedTuple):
    cause: Cause
    samples: str
    example: str  # the first one's message
    log_tail: str


def describe_counts(status: Status) -> str:
    counts = status.samples
    others = [f", {counts[key]} {key}" for key in ("running", "queued", "failed") if counts[key]]
    return f"{counts['done']} of {counts['total']} samples done{''.join(others)}"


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


def result_rows(folder: Folder, status: Status) -> list[tuple[str, ...]]:
    """Under `RESULT_HEADER`: a row for each entry of a small output, and one for a field."""
    schema, rows = read_schema(folder), list[tuple[str, ...]]()
    for name, summary in status.statistics.outputs.items() if status.statistics else ():
        if not (schema and name in schema.outputs):
            continue
        shape, units = schema.outputs[name].layout.shape, schema.outputs[name].units or ""
        if not summary.mean:
            relative = summary.relative_error
            error = "unknown" if relative is None else f"{100 * relative:.3g}% of its norm"
            rows.append((name, " × ".join(map(str, shape)), "", error, units))
            continue
        entries = zip(
            entry_labels(name, shape), summary.mean, summary.std, summary.error, strict=True
        )
        for label, mean, std, miss in entries:
            error = "unknown" if miss is None else f"{miss:.1e}"
            rows.append((label, f"{mean:.6g}", f"{std:.3g}", error, units))
    return rows


def failure_groups(status: Status) -> list[FailureGroup]:
    by_cause = defaultdict(list)
    for sample, failure in status.failures.items():
        by_cause[failure.cause].append(sample)
    groups = []
    for cause, samples in by_cause.items():
        listed, first = ", ".join(map(str, samples[:_LISTED_SAMPLES])), status.failures[samples[0]]
        more = f" and {len(samples) - _LISTED_SAMPLES} more" * (len(samples) > _LISTED_SAMPLES)
        example = f"Sample {samples[0]}: {first.message}"
        groups.append(FailureGroup(cause, listed + more, example, first.log_tail))
    return groups


def remarks(folder: Folder, status: Status) -> list[str]:
    """What a reader of the statistics has to know."""
    notes, failed = [], list(status.failures)
    if status.converged:
        notes.append(
            "The errors have stayed below method.tolerance, so no more samples are needed."
        )
    if failed:
        total = len(status.states)
        notes.append(f"The statistics are missing {len(failed)} of {total} samples, which failed.")
    if len(failed) > 1:
        from orchestrator.collocation.points.gaps import cluster_of  # SciPy is slow to load

        points = read_points(folder)
        done = points[[state is SampleState.DONE for state in status.states]]
        if region := cluster_of(read_manifest(folder).study.parameters, points[failed], done):
            notes.append(
                f"Warning: the failures cluster at {region}. The mean is an extrapolation there, "
                "and its error may be larger than stated."
            )
    return notes


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    def line(tag: str, cells: Sequence[object]) -> Markup:
        inner = Markup().join(Markup("<{0}>{1}</{0}>").format(tag, cell) for cell in cells)
        return Markup("<tr>{}</tr>").format(inner)

    body = Markup().join(line("td", row) for row in rows)
    return Markup("<table><thead>{}</thead><tbody>{}</tbody></table>").format(
        line("th", header), body
    )


def as_html(folder: Folder, status: Status) -> str:
    title = Markup("<p><b>{}</b> is {}: {}</p>").format(
        status.name, status.state, describe_counts(status)
    )
    rows = result_rows(folder, status)
    notes = Markup().join(Markup("<p>{}</p>").format(each) for each in remarks(folder, status))
    return str(title + (html_table(RESULT_HEADER, rows) if rows else "") + notes)
