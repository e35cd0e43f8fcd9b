"""A variable at the points of `onto`. Where it has no cells there is no value."""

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
from orchestrator.readers.time_names import is_time_dim
from orchestrator.readers.transforms import series
from orchestrator.readers.variable import Variable


class _Manner(NamedTuple):
    may_miss: bool  # no point need have a value
    smooth: bool = False  # cell data is interpolated too

    @classmethod
    def of(cls, output: Output) -> Self:
        return cls(output.masked, output.interpolation == "linear")


def in_space(variable: Variable, output: Output, mesh_file: Path | None) -> Variable:
    """Onto all of the output's `onto` but its times. `mesh_file` is the one that it may name."""
    if mesh_file:
        return _onto_sites(variable, _in_file(Source(variable), mesh_file), _Manner.of(output))
    return _onto_table(variable, split_time(output.onto)[0], _Manner.of(output))


def in_time(variable: Variable, output: Output) -> Variable:
    return _onto_table(variable, split_time(output.onto)[1], _Manner.of(output))


def _onto_table(variable: Variable, table: Mapping[str, Any], manner: _Manner) -> Variable:
    if not table:
        return variable
    if isinstance(target := parse_target(table), Grid):
        return _onto_grid(variable, target, manner)
    return _onto_sites(variable, targets.at_probes(target), manner)


def _in_file(source: Source, path: Path) -> Sites:
    try:
        names = [label for label in source.nodes if not is_time_dim(label)]
        return targets.in_file(path, names or SPACE, source.by_cell)
    except ValueError as error:
        raise ValueError(f"{path.name}, the mesh of `onto`: {error}") from None


def _onto_grid(variable: Variable, grid: Grid, manner: _Manner) -> Variable:
    """Coordinates that share no dim are independent, and are interpolated one after the other."""
    source = Source(variable)
    labels = _labels(source, grid.axes)
    for group in linked_coordinates(labels.values(), source):
        sites = targets.on_grid({name: grid.axes[name] for name in labels if labels[name] in group})
        variable = _interpolated(variable, sites, manner)
    return _without_thin_axes(variable, source, labels.values())


def _onto_sites(variable: Variable, sites: Sites, manner: _Manner) -> Variable:
    source = Source(variable)
    # VTK's points have a z, which a variable in a plane need not have.
    positions = {
        name: each
        for name, each in sites.positions.items()
        if name != "z" or source.label_of(name) or np.ptp(each)
    }
    result = _interpolated(variable, replace(sites, positions=positions), manner)
    return _without_thin_axes(result, source, _labels(source, positions).values())


def _without_thin_axes(variable: Variable, source: Source, labels: Iterable[str]) -> Variable:
    """A 2-D case is stored as flat or one cell thick. Unless `onto` names it, that axis goes."""
    named = set(labels)
    for name, middle in source.thin_axes().items() if named & set(SPACE) else ():
        if name not in named:
            variable = _interpolated(
                variable, targets.on_grid({name: np.array(middle)}), _Manner(may_miss=True)
            )
    return variable


def _labels(source: Source, names: Iterable[str]) -> dict[str, str]:
    labels = {}
    for name in names:
        if (label := source.label_of(name)) is None:
            others = f", only {', '.join(source.nodes)}" * bool(source.nodes)
            raise ValueError(
                f"`onto` needs its coordinate {name}, but it has none of that name{others}. "
                f'Say where that is, like coordinates = {{ {name} = "NAME" }}'
            )
        labels[name] = label
    return labels


def _interpolated(variable: Variable, sites: Sites, manner: _Manner) -> Variable:
    """The sites' dims take the place of those along which their coordinates run."""
    source = Source(variable)
    labels = _labels(source, sites.positions)
    used = source.dims_of(labels.values())
    if len(used) > 1 and is_time_dim(dim := used[0]) and dim not in labels.values():
        return _time_by_time(variable, dim, sites, manner._replace(may_miss=True))
    values, warnings = source.at(
        {labels[name]: each for name, each in sites.positions.items()}, manner.smooth
    )
    is_absent = np.isnan(values)
    if is_absent.all() and not manner.may_miss:
        spans = (
            f"{name} from {source.nodes[label].values.min():.6g} to "
            f"{source.nodes[label].values.max():.6g}"
            for name, label in labels.items()
        )
        raise ValueError(f"it has a value at no point of `onto`: it spans {', '.join(spans)}")

    others = [dim for dim in variable.dims if dim not in used]
    if clashes := set(others) & {*sites.dims, *sites.coordinates}:
        raise ValueError(f"`onto` gives it a second {min(clashes)}: rename its own in dims")
    place = variable.dims.index(used[0])
    dims = (*others[:place], *sites.dims, *others[place:])
    values = values.transpose([[*others, *sites.dims].index(dim) for dim in dims])
    units = {name: source.nodes[label].units for name, label in labels.items()}
    units["distance"] = next(iter(units.values())) if len(set(units.values())) == 1 else None
    new = {
        name: replace(each, units=each.units or units.get(name))
        for name, each in sites.coordinates.items()
    }
    return replace(
        variable,
        values=values.astype(variable.values.dtype),
        dims=dims,
        coordinates=_untouched(variable.coordinates, others) | new,
        nodes=_untouched(variable.nodes, others),
        warnings=tuple(dict.fromkeys([*variable.warnings, *warnings])),
        masked=variable.masked or bool(is_absent.any()),
    )


def _time_by_time(variable: Variable, dim: str, sites: Sites, manner: _Manner) -> Variable:
    """For a grid that moves in time."""
    count = variable.values.shape[variable.dims.index(dim)]
    steps = [_interpolated(series.take(variable, dim, row), sites, manner) for row in range(count)]
    return replace(
        steps[0],
        values=np.stack([step.values for step in steps]),
        dims=(dim, *steps[0].dims),
        coordinates=_untouched(variable.coordinates, [dim]) | dict(steps[0].coordinates),
        masked=any(step.masked for step in steps),
    )


def _untouched(coordinates: Mapping[str, Variable], dims: list[str]) -> dict[str, Variable]:
    """Those of the dims that are left. A mesh stays or goes as a whole."""
    mesh = {label: each for label, each in coordinates.items() if label.startswith("mesh_")}
    mesh_dims = {dim for each in mesh.values() for dim in each.dims if not is_time_dim(dim)}
    return {
        label: each
        for label, each in coordinates.items()
        if (mesh_dims.intersection(dims) if label in mesh else set(each.dims) <= set(dims))
    }
