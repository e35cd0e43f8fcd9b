"""Resampling a variable to the points of `onto`. Points outside its cells get NaN."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from orchestrator.readers.resampling import targets
from orchestrator.readers.resampling.source import Source, linked_coordinates
from orchestrator.readers.resampling.targets import Sites
from orchestrator.readers.spec.onto import SPACE, Grid, parse_target, split_time
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms import series
from orchestrator.readers.variable import Variable, warnings_of


class _Options(NamedTuple):
    may_miss: bool  # It is no error if none of the points gets a value.
    smooth: bool = False  # Cell data is interpolated linearly too.

    @classmethod
    def of(cls, output: Output) -> Self:
        return cls(output.masked, output.interpolation == "linear")


def in_space(variable: Variable, output: Output, mesh_file: Path | None) -> Variable:
    """Apply the output's `onto` except for its times. `mesh_file` is given if `onto` is a file."""
    if mesh_file:
        return _onto_sites(variable, _in_file(Source(variable), mesh_file), _Options.of(output))
    return _onto_table(variable, split_time(output.onto)[0], _Options.of(output))


def in_time(variable: Variable, output: Output) -> Variable:
    return _onto_table(variable, split_time(output.onto)[1], _Options.of(output))


def _onto_table(variable: Variable, table: Mapping[str, Any], options: _Options) -> Variable:
    if not table:
        return variable
    if isinstance(target := parse_target(table), Grid):
        return _onto_grid(variable, target, options)
    return _onto_sites(variable, targets.at_probes(target), options)


def _in_file(source: Source, path: Path) -> Sites:
    try:
        names = [label for label in source.nodes if not source.is_time(label)]
        return targets.in_file(path, names or SPACE, source.by_cell)
    except ValueError as error:
        raise ValueError(f"{path.name}, the mesh of `onto`: {error}") from None


def _onto_grid(variable: Variable, grid: Grid, options: _Options) -> Variable:
    """Coordinates that share no dim are independent, and are interpolated one after the other."""
    source = Source(variable)
    labels = _labels(source, grid.axes)
    for group in linked_coordinates(labels.values(), source):
        sites = targets.on_grid({name: grid.axes[name] for name in labels if labels[name] in group})
        variable = _interpolated(variable, sites, options)
    return _without_thin_axes(variable, source, labels.values())


def _onto_sites(variable: Variable, sites: Sites, options: _Options) -> Variable:
    source = Source(variable)
    # VTK's points have a z, which a variable in a plane need not have.
    positions = {
        name: own
        for name, own in sites.positions.items()
        if name != "z" or source.label_of(name) or np.ptp(own)
    }
    result = _interpolated(variable, replace(sites, positions=positions), options)
    return _without_thin_axes(result, source, _labels(source, positions).values())


def _without_thin_axes(variable: Variable, source: Source, labels: Iterable[str]) -> Variable:
    """Drop the axis along which a 2-D case is flat or one cell thick, unless `onto` names it."""
    named = set(labels)
    if named.isdisjoint(SPACE):
        return variable
    for name, middle in source.thin_axes().items():
        if name not in named:
            cut = targets.on_grid({name: np.array(middle)})
            variable = _interpolated(variable, cut, _Options(may_miss=True))
    return variable


def _labels(source: Source, names: Iterable[str]) -> dict[str, str]:
    labels = {}
    for name in names:
        if (label := source.label_of(name)) is None:
            others = f", only {', '.join(source.nodes)}" if source.nodes else ""
            raise ValueError(
                f"`onto` needs its coordinate {name}, but it has none of that name{others}. "
                f'Say where that is, like coordinates = {{ {name} = "NAME" }}'
            )
        labels[name] = label
    return labels


def _interpolated(variable: Variable, sites: Sites, options: _Options) -> Variable:
    """The variable at the sites, whose dims replace the dims that were interpolated."""
    source = Source(variable)
    labels = _labels(source, sites.positions)
    used = source.dims_of(labels.values())
    if len(used) > 1 and source.is_time(dim := used[0]) and dim not in labels.values():
        return _time_by_time(variable, dim, sites, options._replace(may_miss=True))
    values, warnings = source.at(
        {labels[name]: own for name, own in sites.positions.items()}, options.smooth
    )
    is_absent = np.isnan(values)
    if is_absent.all() and not options.may_miss:
        extent = source.describe_extent(labels.values())
        raise ValueError(f"it has a value at no point of `onto`: {extent}")

    others = [dim for dim in variable.dims if dim not in used]
    if clashes := set(others) & {*sites.dims, *sites.coordinates}:
        raise ValueError(f"`onto` gives it a second {min(clashes)}: rename its own in dims")
    place = variable.dims.index(used[0])
    dims = (*others[:place], *sites.dims, *others[place:])
    values = values.transpose([[*others, *sites.dims].index(dim) for dim in dims])
    units = {name: source.nodes[label].units for name, label in labels.items()}
    units["distance"] = next(iter(units.values())) if len(set(units.values())) == 1 else None
    new = {
        name: replace(coordinate, units=coordinate.units or units.get(name))
        for name, coordinate in sites.coordinates.items()
    }
    return replace(
        variable,
        values=values.astype(variable.values.dtype),
        dims=dims,
        coordinates=_untouched(variable.coordinates, others) | new,
        nodes=_untouched(variable.nodes, others),
        masked=variable.masked or bool(is_absent.any()),
    ).with_warnings(*warnings)


def _time_by_time(variable: Variable, dim: str, sites: Sites, options: _Options) -> Variable:
    """Interpolate each time by itself, since the grid moves."""
    count = variable.values.shape[variable.dims.index(dim)]
    steps = [_interpolated(series.take(variable, dim, row), sites, options) for row in range(count)]
    return replace(
        steps[0],
        values=np.stack([step.values for step in steps]),
        dims=(dim, *steps[0].dims),
        coordinates=_untouched(variable.coordinates, [dim]) | dict(steps[0].coordinates),
        warnings=warnings_of(steps),
        masked=any(step.masked for step in steps),
    )


def _untouched(coordinates: Mapping[str, Variable], dims: list[str]) -> dict[str, Variable]:
    """The coordinates of the dims that are left. A mesh is kept or dropped as a whole."""
    mesh = {label: own for label, own in coordinates.items() if label.startswith("mesh_")}
    mesh_dims = {dim for own in mesh.values() for dim in own.dims[-2:]}  # without a leading time
    return {
        label: own
        for label, own in coordinates.items()
        if (mesh_dims.intersection(dims) if label in mesh else set(own.dims) <= set(dims))
    }
