"""Which readings of an output belong together, and what is wrong with the others."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

from orchestrator.campaign.arrays.grids import OutputGrid, with_name
from orchestrator.campaign.samples.moving_mesh import can_move
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.series import is_time
from orchestrator.readers.variable import same_grid

T = TypeVar("T", bound=Hashable)
_RANGE = "{ from = ..., to = ..., count = ... }"
_COORDINATES = 'like dims = ["time"] and coordinates = { time = "t" }'


def most_common(votes: Iterable[T]) -> T | None:
    """Given by sample number, so that a tie does not depend on which finished first."""
    counts = Counter(votes)
    return max(counts, key=counts.__getitem__, default=None)


def mismatch_message(name: str, output: Output, own: OutputGrid, usual: OutputGrid) -> str:
    """What differs, and the key that mends it."""
    shape, expected = own.layout.shape, usual.layout.shape
    if own.dims != usual.dims:
        ours, theirs = ([with_name(dim, name) for dim in each.dims] for each in (own, usual))
        fault = f"it has the axes {ours}, but other samples have {theirs}"
        if {"cell", "point"} & {*ours, *theirs} and "mesh_points" in own.axes.keys() & usual.axes:
            return f"{fault}. Have the solver write one kind of data"
        if "mesh_points" in {*own.axes, *usual.axes}:
            return f"{fault}. Add `onto` to interpolate all samples to the same points"
        # A table of one row is a number, unless `dims` says otherwise.
        return f"{fault}. Name them in `dims`{', and add `onto`' * (shape != expected)}"
    labels = [label for label in {**own.axes, **usual.axes} if _differs(label, own, usual)]
    if shape != expected:
        fault = f"it has the shape {shape}, but other samples have {expected}"
    else:
        names = ", ".join(with_name(label, name) for label in labels)
        fault = f"its grid differs from the other samples' in {names}"
    return f"{fault}. {_advice(output, own, usual, labels)}"


def _differs(label: str, own: OutputGrid, usual: OutputGrid) -> bool:
    if not (label in own.axes and label in usual.axes):
        return True
    ours, theirs = own.coordinates[label].values, usual.coordinates[label].values
    return ours.shape != theirs.shape if own.axes[label].moves else not same_grid(ours, theirs)


def _advice(output: Output, own: OutputGrid, usual: OutputGrid, labels: list[str]) -> str:
    sizes = zip(own.dims, own.layout.shape, usual.layout.shape, strict=True)
    resized = {dim for dim, ours, theirs in sizes if ours != theirs}
    known = {**usual.coordinates, **own.coordinates}
    changed = {label: known[label] for label in labels}
    if "component" in resized:
        return "Choose the same components in all samples with `variable`"
    if any(each.values.dtype.kind == "U" for each in changed.values()):
        return "Have the solver write the same entries in the same order"
    on_mesh = any(label.startswith("mesh_") for label in labels)
    if not on_mesh and any(label not in own.axes or label not in usual.axes for label in labels):
        return f"Only some of the files have that coordinate: name it, {_COORDINATES}"
    if not on_mesh and resized - {dim for each in known.values() for dim in each.dims}:
        return f"Name its coordinate, {_COORDINATES}, and add `onto`; or `reduce` a series"
    # The dim of a table's rows has their times as its coordinate, also without a name.
    times = [label for label in labels if is_time(label) or label.startswith("#")]
    in_space = [k for k, each in changed.items() if k not in times and list(each.dims) != times]
    instead = ' in place of `mesh = "moving"`' * (output.mesh == "moving")
    advice = []
    if times:
        axis = "time" if times[0].startswith("#") else times[0]
        listing = ", list the `times` that all samples have" * (output.times == "all")
        advice.append(
            f"Add `onto = {{ {axis} = {_RANGE} }}`{instead} to interpolate all samples to the same "
            f"times{listing}, or `reduce` the series"
        )
    if in_space and not (times and output.mesh == "moving" and in_space == ["mesh_points"]):
        is_same_cells = not resized - set(times) and all(
            can_move(label, changed[label])
            and changed[label].values.shape == usual.coordinates[label].values.shape
            for label in in_space
        )
        if output.onto is not None:
            advice.append(f"Name {', '.join(in_space)} in `onto` too")
        else:
            moving = '; or, for statistics by cell, add `mesh = "moving"`' * is_same_cells
            advice.append(
                f"Add `onto`{instead} to interpolate all samples to the same points{moving}"
            )
    return ". ".join(advice)
