"""The profile's `launcher`, which may be a template that sees the sample's size and place."""

import contextlib
import re
from dataclasses import dataclass

from jinja2 import TemplateSyntaxError

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.study.resources import Resources
from orchestrator.study.templates import names_in, render

# Other braces belong to the command: Docker's `{{.ID}}` and `{{json .}}`, or bash's `${x%y}`.
_JINJA = re.compile(r"""\{\{-?\s*(?!\w+\s+\.)[A-Za-z_'"(]|\{%-?\s*(if|for|set)\b""")


@dataclass(frozen=True)
class Placement:
    """Where a sample runs inside a job that it shares. An empty field means all of them."""

    hosts: tuple[str, ...] = ()
    cores: tuple[int, ...] = ()  # as Linux numbers them
    gpus: tuple[str, ...] = ()


def render_launcher(launcher: str, resources: Resources, placement: Placement | None = None) -> str:
    if not _JINJA.search(launcher):
        return launcher
    return render(launcher, _names(resources, placement or Placement()), "launcher")


def check_launcher(launcher: str) -> None:
    """Raise `InputError` for a faulty template now, and not later on a compute node."""
    if not _JINJA.search(launcher):
        return
    names = _names(Resources(), Placement())
    with contextlib.suppress(TemplateSyntaxError):  # which rendering reports
        if unknown := sorted(names_in(launcher) - names.keys()):
            hint = suggestion(unknown[0], names)
            raise InputError(f"launcher: the template has no value {unknown[0]!r}. {hint}")
    render_launcher(launcher, Resources())


def with_option(launcher: str, option: str) -> str:
    """Put `option` right after the program, since a launcher may end with a wrapper script."""
    program, *rest = launcher.split(maxsplit=1)
    return " ".join([program, option, *rest])


def _names(resources: Resources, placement: Placement) -> dict[str, object]:
    threads = resources.threads
    cores = placement.cores[: resources.cores]
    by_rank = (cores[first : first + threads] for first in range(0, len(cores), threads))
    return {
        "nodes": resources.nodes,
        "ranks": resources.ranks,
        "ranks_per_node": resources.ranks_per_node,
        "threads": threads,
        "gpus_per_node": resources.gpus_per_node,
        "hosts": ",".join(placement.hosts),
        "cores": ":".join(",".join(map(str, own)) for own in by_rank),
        "gpus": ",".join(placement.gpus),
    }
