"""What to tell the user about a reading whose grid differs from that of most samples."""

from collections.abc import Mapping

from orchestrator.campaign.arrays.grids import OutputGrid, with_name
from orchestrator.campaign.samples.moving_mesh import can_move
from orchestrator.readers.spec.output import Output
from orchestrator.readers.time_names import is_time_dim
from orchestrator.readers.variable import Variable, same_grid

_RANGE = "{ from = ..., to = ..., count = ... }"
_COORDINATES = 'like dims = ["time"] and coordinates = { time = "t" }'


def mismatch_message(name: str, output: Output, own: OutputGrid, usual: OutputGrid) -> str:
    """Say what differs, and which key of the output fixes it."""
    shape, expected = own.layout.shape, usual.layout.shape
    if own.dims != usual.dims:
        ours, theirs = ([with_name(dim, name) for dim in grid.dims] for grid in (own, usual))
        fault = f"it has the axes {ours}, but other samples have {theirs}"
        if {"cell", "point"} & {*ours, *theirs} and "mesh_points" in own.axes.keys() & usual.axes:
            return f"{fault}. Have the solver write one kind of data"
        if "mesh_points" in {*own.axes, *usual.axes}:
            return f"{fault}. Add `onto` to interpolate all samples to the same points"
        # A table of one row is read as a number, unless `dims` says otherwise.
        if shape == expected:
            return f"{fault}. Name them in `dims`"
        return f"{fault}. Name them in `dims`, and add `onto`"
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
    """`labels` are the coordinates that differ between two grids with the same dims."""
    sizes = zip(own.dims, own.layout.shape, usual.layout.shape, strict=True)
    resized = {dim for dim, ours, theirs in sizes if ours != theirs}
    known = {**usual.coordinates, **own.coordinates}
    changed = {label: known[label] for label in labels}
    if "component" in resized:
        return "Choose the same components in all samples with `variable`"
    if any(coordinate.values.dtype.kind == "U" for coordinate in changed.values()):
        return "Have the solver write the same entries in the same order"
    on_mesh = any(label.startswith("mesh_") for label in labels)
    if not on_mesh and any(label not in own.axes or label not in usual.axes for label in labels):
        return f"Only some of the files have that coordinate: name it, {_COORDINATES}"
    if not on_mesh and resized - {dim for coordinate in known.values() for dim in coordinate.dims}:
        return f"Name its coordinate, {_COORDINATES}, and add `onto`; or `reduce` a series"
    # A label with "#" is the unnamed dim of a table's rows, and its coordinate holds their times.
    times = [
        label
        for label, coordinate in changed.items()
        if is_time_dim(label, coordinate.units) or label.startswith("#")
    ]
    places = {
        label: coordinate
        for label, coordinate in changed.items()
        if label not in times and list(coordinate.dims) != times
    }
    advice = [_advice_on_times(output, times[0])] if times else []
    # The points of a moving mesh have the time among their dims, so they differ when it does.
    if places and not (times and output.mesh == "moving" and list(places) == ["mesh_points"]):
        advice.append(_advice_on_places(output, places, usual, bool(resized - set(times))))
    return ". ".join(advice)


def _advice_on_times(output: Output, label: str) -> str:
    axis = "time" if label.startswith("#") else label
    listing = ", list the `times` that all samples have" if output.times == "all" else ""
    return (
        f"Add `onto = {{ {axis} = {_RANGE} }}`{_in_place_of_moving(output)} to interpolate all "
        f"samples to the same times{listing}, or `reduce` the series"
    )


def _advice_on_places(
    output: Output, places: Mapping[str, Variable], usual: OutputGrid, is_resized: bool
) -> str:
    if output.onto is not None:
        return f"Name {', '.join(places)} in `onto` too"
    advice = (
        f"Add `onto`{_in_place_of_moving(output)} to interpolate all samples to the same points"
    )
    has_same_cells = not is_resized and all(
        can_move(label, coordinate)
        and coordinate.values.shape == usual.coordinates[label].values.shape
        for label, coordinate in places.items()
    )
    if has_same_cells:
        return f'{advice}; or, for statistics by cell, add `mesh = "moving"`'
    return advice


def _in_place_of_moving(output: Output) -> str:
    return ' in place of `mesh = "moving"`' if output.mesh == "moving" else ""
