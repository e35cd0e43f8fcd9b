"""The mean beside measurements, with the validation uncertainty of ASME V&V 20.

That uncertainty is the root of the summed squares of four standard deviations: the spread, the
sampling error, the grid error and the measurement's own. A difference of more than twice that
uncertainty points to an error in the model.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.types import Array
from orchestrator.common.wording import counted
from orchestrator.readers.measured import Measurements, read_measured
from orchestrator.readers.resampling.interpolation import Layout, at_places
from orchestrator.readers.spec.onto import SPACE
from orchestrator.review.stored import StoredOutput

if TYPE_CHECKING:
    import xarray

COVERAGE_FACTOR = 2


@dataclass(frozen=True)
class Validation:
    """One output at its measured points. Each array has one value for each point.

    A part of the uncertainty is NaN where it is unknown. The components of a vector count as
    points of their own, and then `places` also has their index.
    """

    places: Mapping[str, Array]  # by the output's own names of its dims and coordinates
    measured: Array
    mean: Array
    spread: Array
    sampling_error: Array
    grid_error: Array
    measured_uncertainty: Array
    left_out: int  # measured points at which the output has no value
    units: str | None

    @property
    def difference(self) -> Array:
        """The mean minus the measurement."""
        return self.mean - self.measured

    @property
    def parts(self) -> dict[str, Array]:
        return {
            "spread": self.spread,
            "sampling error": self.sampling_error,
            "grid error": self.grid_error,
            "measurement's uncertainty": self.measured_uncertainty,
        }

    @property
    def uncertainty(self) -> Array:
        """The validation uncertainty, from the parts that are known."""
        return np.asarray(np.hypot.reduce(np.nan_to_num(list(self.parts.values())), axis=0))

    @property
    def unknown_parts(self) -> list[str]:
        return [name for name, values in self.parts.items() if np.isnan(values).any()]

    @property
    def is_outside(self) -> NDArray[np.bool_]:
        return np.abs(self.difference) > COVERAGE_FACTOR * self.uncertainty


def validate(
    snapshot: Snapshot, statistics: "xarray.Dataset"
) -> tuple[dict[str, Validation], list[str]]:
    """Compare each output that has `measured` with the stored `statistics`.

    Also returns warnings. If an output's measurements cannot be used, a warning says why.
    """
    outputs, warnings = {}, list[str]()
    for name, output in snapshot.study.outputs.items():
        if not output.measured or not (stored := StoredOutput.read(statistics, name)):
            continue
        file = output.measured.file
        path = snapshot.folder.measured_table(name, file) if file else None
        try:
            measurements = read_measured(name, output.measured, path, _axes(stored.layout))
            outputs[name] = compare_with_measurements(stored, measurements)
        except (ValueError, FileNotFoundError) as error:
            warnings.append(f"Warning: {name} is not compared with its measurements: {error}")
        else:
            warnings += _warnings(name, stored, measurements, outputs[name])
    return outputs, warnings


def compare_with_measurements(stored: StoredOutput, measurements: Measurements) -> Validation:
    """Interpolate the statistics to the measured places. A ValueError says why that fails."""
    measured = measurements.values.reshape(len(measurements.values), -1)
    rows, components = measured.shape
    if measurements.places:
        at_rows, component_dim = _at_places(stored.layout, measurements.places, components)
        places = {axis: np.repeat(along, components) for axis, along in measurements.places.items()}
        if component_dim:
            places[component_dim] = np.tile(np.arange(components, dtype=float), rows)
    else:
        at_rows, places = _in_order(stored.layout, rows, components)
    unknown = np.full(measured.size, np.nan)
    mean, spread, sampling_error, grid_error = (
        at_rows(stored.arrays[kind]).ravel() if kind in stored.arrays else unknown
        for kind in ("mean", "std", "error", "grid_error")
    )
    has_measurement = ~np.isnan(measured.ravel())
    kept = has_measurement & ~np.isnan(mean)
    if not kept.any():
        raise ValueError(
            "it has no value at any of the measured places. Check their units and their origin"
        )
    # Near a wall the interpolation extrapolates, and could make a small error negative.
    return Validation(
        {axis: along[kept] for axis, along in places.items()},
        measured.ravel()[kept],
        mean[kept],
        np.abs(spread[kept]),
        np.abs(sampling_error[kept]),
        np.abs(grid_error[kept]),
        measurements.uncertainty.ravel()[kept],
        left_out=int(np.count_nonzero(has_measurement & ~kept)),
        units=stored.units,
    )


def _axes(layout: Layout) -> list[str]:
    """The names of the columns that can give the measured places."""
    axes = [name for name in layout.coordinates if not name.startswith("mesh_")]
    if "mesh_points" in layout.coordinates:
        axes += [name for name in SPACE if name not in axes]
    return axes


def _at_places(
    layout: Layout, places: Mapping[str, Array], components: int
) -> tuple[Callable[[Array], Array], str | None]:
    """A function from a statistic to its (rows, components) values, and the components' dim."""
    interpolation = at_places(layout, places)
    sizes = zip(interpolation.dims[:-1], interpolation.shape[:-1], strict=True)
    remaining = {dim: size for dim, size in sizes if size > 1}
    if list(remaining.values()) != ([components] if components > 1 else []):
        dims = " and ".join(f"{size} along {dim}" for dim, size in remaining.items()) or "1"
        raise ValueError(
            f"at each measured place the table has {counted(components, 'value')}, but the "
            f"output has {dims}. Give the table a column for each coordinate, and name a column "
            "for each component in `measured.variable`"
        )

    def at_rows(values: Array) -> Array:
        return interpolation(values).reshape(components, -1).T

    return at_rows, next(iter(remaining), None)


def _in_order(
    layout: Layout, rows: int, components: int
) -> tuple[Callable[[Array], Array], dict[str, Array]]:
    """Without places, the measurements are the output's values in their order.

    Several rows with all of the output's values are repeated measurements.
    """
    size = int(np.prod(layout.shape))
    is_ordered_table = rows * components == size and not _axes(layout)
    if components != size and not is_ordered_table:
        hint = f"Give the table a column for {', '.join(_axes(layout))}" if _axes(layout) else ""
        raise ValueError(
            f"the output has {size} values, and the measurements have {rows * components} "
            f"and no places. {hint}".strip()
        )
    repeats = rows * components // size
    places = {}
    for dim, index in zip(layout.dims, np.indices(layout.shape), strict=True):
        axis = layout.coordinates.get(dim)
        is_numeric = axis is not None and axis.values.dtype.kind in "iuf"
        along = axis.values[index] if axis is not None and is_numeric else index
        places[dim] = np.tile(along.ravel().astype(float), repeats)
    return lambda values: np.tile(np.ravel(values), repeats), places


def _warnings(
    name: str, stored: StoredOutput, measurements: Measurements, validation: Validation
) -> Iterator[str]:
    yield from (f"Measurements of {name}: {warning}" for warning in measurements.warnings)
    units = [(name, stored.units, measurements.units)]
    for axis, theirs in measurements.place_units.items():
        coordinate = stored.layout.coordinates.get(
            axis, stored.layout.coordinates.get("mesh_points")
        )
        units.append((f"{axis} of {name}", coordinate.units if coordinate else None, theirs))
    for quantity, own, theirs in units:
        if own and theirs and own != theirs:
            yield (
                f"Warning: {quantity} is in {own}, but the measured table has it in {theirs}. "
                "Nothing is converted, so the comparison is wrong unless these are the same."
            )
    if validation.left_out:
        yield (
            f"Warning: the validation of {name} leaves out "
            f"{counted(validation.left_out, 'measured point')} outside its grid or in masked cells."
        )
