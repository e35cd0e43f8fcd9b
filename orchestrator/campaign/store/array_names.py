"""The names of an output's statistics in the store. The usual name is `OUTPUT_KIND`."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from orchestrator.campaign.arrays.dimensions import Schema
from orchestrator.campaign.arrays.grids import with_name
from orchestrator.study.names import MAPS, POINTS, STATISTICS

ArrayNames = dict[str, dict[str, str]]  # by output and by kind
# Releases 1.0 and 1.1 had these kinds, so their names never change.
_FIRST_KINDS = (*STATISTICS, *MAPS, *POINTS, "coverage")


def choose_names(kinds: Mapping[str, Iterable[str]], taken: Collection[str]) -> ArrayNames:
    """Name the statistics of these `kinds`, by output. `taken` are the store's other names.

    With the outputs `drag` and `drag_std`, the name `drag_std_error` belongs to the error of
    `drag_std`. The later kind then gets an underscore at its end: `drag_std_error_`.
    """
    names = {output: {kind: f"{output}_{kind}" for kind in own} for output, own in kinds.items()}
    used = {*taken, *(f"{output}_{kind}" for output in names for kind in STATISTICS)}
    used |= {own[kind] for own in names.values() for kind in _FIRST_KINDS if kind in own}
    for own in names.values():
        for kind in own:
            if kind not in _FIRST_KINDS:
                own[kind] = free_name(own[kind], used)
                used.add(own[kind])
    return names


def free_name(name: str, taken: Collection[object]) -> str:
    """The name, with underscores at its end until it is not `taken`."""
    while name in taken:
        name += "_"
    return name


def axis_labels(schema: Schema) -> dict[str, dict[str, str]]:
    """By output, the store's name for each dim and coordinate that the output's reader named."""
    return {
        name: {with_name(label, name): stored for label, stored in sorted(output.labels.items())}
        for name, output in schema.outputs.items()
    }


def array_names(attributes: Mapping[str, Any], variables: Collection[object]) -> ArrayNames:
    """The names in a `statistics` group of any release, from its attributes and its variables."""
    if "arrays" in attributes:
        return dict(attributes["arrays"])
    outputs = attributes["summary"]["outputs"] if "summary" in attributes else ()
    return {
        output: {kind: name for kind in _FIRST_KINDS if (name := f"{output}_{kind}") in variables}
        for output in outputs
    }
