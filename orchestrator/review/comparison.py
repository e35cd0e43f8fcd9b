"""Is the second design better than the first? Their difference at the same uncertain inputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray
from scipy.special import ndtr

from orchestrator.analysis.surrogate import Interpolant
from orchestrator.campaign.store.array_names import array_names, free_name
from orchestrator.campaign.store.opening import read_statistics
from orchestrator.campaign.store.summary import norm
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.readers.resampling.interpolation import Interpolation, between
from orchestrator.review.difference import difference_statistics
from orchestrator.review.pairing import Design, Differences, check_same_inputs, differences
from orchestrator.review.stored import StoredOutput


@dataclass(frozen=True)
class _Campaign:
    """What a comparison needs of one campaign's statistics."""

    outputs: dict[str, StoredOutput]
    dims: dict[str, tuple[str, ...]]  # of each output, as the store names them
    coordinates: xarray.Dataset
    labels: dict[str, dict[str, str]]


def compare(first: Interpolant, second: Interpolant) -> xarray.Dataset:
    """The second design minus the first, on the grids of the first.

    The attribute `arrays` names each output's variables, `pairing` says how the designs were
    paired, and `warnings` says what was left out.
    """
    study = first.snapshot.study
    check_same_inputs(study, second.snapshot.study)
    ours, theirs = _read(first), _read(second)
    names = [name for name in ours.outputs if name in theirs.outputs]
    for name in names:
        _check_units(name, ours.outputs[name].units, theirs.outputs[name].units)
    warnings = list(_unmatched_outputs(ours, theirs))
    result = ours.coordinates
    arrays, samples, pairing, interpolated = {}, {}, {}, []
    for name in names:
        own, other = ours.outputs[name], theirs.outputs[name]
        try:
            onto_first = between(other.layout, own.layout, cubic=True)
        except ValueError as error:
            warnings.append(f"Warning: {name} is not compared: {error}.")
            continue
        designs = Design(first, name, study), Design(second, name, study)
        paired = differences(*designs, onto_first)
        found = difference_statistics(paired.points, paired.values, study.parameters)
        both = _of_both_designs(own, other, onto_first)
        # A sample that the designs do not share may lack a cell, which then has no mean.
        is_masked = np.isnan(both["first_mean"] + both["second_mean"])
        found = {
            kind: np.where(is_masked, np.nan, values.reshape(own.layout.shape))
            for kind, values in found.items()
        } | both
        _add_other_errors(found, paired, designs, own, other, onto_first)
        warnings += _grid_error_warnings(name, found)
        if not onto_first.is_identity:
            interpolated.append(_with_missing_values(name, found))
        arrays[name] = _add_variables(result, name, ours.dims[name], own.units, found)
        samples[name] = len(paired.points)
        pairing[name] = "shared points" if paired.are_solved else "interpolants"
    if interpolated:
        listing = ", ".join(interpolated)
        sentence = f"The second design is interpolated to the grid of the first: {listing}."
        warnings.insert(0, sentence)
    if not arrays:
        raise InputError("\n".join(["the campaigns have no output to compare.", *warnings]))
    result.attrs = {
        "designs": _design_names(first, second),
        "labels": {name: ours.labels[name] for name in arrays if name in ours.labels},
        "arrays": arrays,
        "samples": samples,
        "pairing": pairing,
        "warnings": warnings,
    }
    return result


def _read(interpolant: Interpolant) -> _Campaign:
    def read(statistics: xarray.Dataset) -> _Campaign:
        names = array_names(statistics.attrs, statistics.variables)
        found = {name: StoredOutput.read(statistics, name) for name in interpolant.outputs}
        outputs = {name: output for name, output in found.items() if output}
        dims = {name: tuple(map(str, statistics[names[name]["mean"]].dims)) for name in outputs}
        axes = [
            name for name in interpolant.snapshot.schema.coordinates if name in statistics.variables
        ]
        coordinates = xarray.Dataset(coords={name: statistics[name].variable for name in axes})
        return _Campaign(outputs, dims, coordinates.load(), statistics.attrs.get("labels", {}))

    return read_statistics(interpolant.snapshot.folder, read)


def _check_units(name: str, first: str | None, second: str | None) -> None:
    if first and second and first != second:
        raise InputError(
            f"{name} is in {first} in the first campaign, but in {second} in the second. If these "
            f"are the same, give outputs.{name}.units the same spelling in both, and resume them"
        )


def _unmatched_outputs(first: _Campaign, second: _Campaign) -> Iterator[str]:
    for which, own, other in (("first", first, second), ("second", second, first)):
        if names := [name for name in own.outputs if name not in other.outputs]:
            yield f"Only the {which} campaign has statistics of {', '.join(names)}."
        for name, output in own.outputs.items():
            if not output.units and name in other.outputs and other.outputs[name].units:
                yield (
                    f"Warning: the {which} campaign has no units for {name}. They are taken to be "
                    f"{other.outputs[name].units}, as in the other."
                )


def _of_both_designs(
    first: StoredOutput, second: StoredOutput, onto_first: Interpolation
) -> dict[str, Array]:
    found = {}
    for kind in ("mean", "std", "error", "grid_error"):
        if kind in first.arrays:
            found[f"first_{kind}"] = first.arrays[kind]
        if kind in second.arrays:
            values = onto_first(second.arrays[kind])
            found[f"second_{kind}"] = values if kind == "mean" else np.abs(values)
    return found


def _add_other_errors(
    found: dict[str, Array],
    paired: Differences,
    designs: tuple[Design, Design],
    first: StoredOutput,
    second: StoredOutput,
    onto_first: Interpolation,
) -> None:
    """Add the errors of the interpolants, and that of the interpolation between the meshes."""
    separate_error = np.hypot(found["first_error"], found["second_error"])
    is_known = ~np.isnan(found["difference"])
    # A few shared points can tell less than all samples of each campaign do.
    if not paired.are_solved or (
        norm(separate_error[is_known]) < norm(found["difference_error"][is_known])
        and len(paired.points) < max(len(design.points) for design in designs)
    ):
        found["difference"] = np.where(is_known, found["second_mean"] - found["first_mean"], np.nan)
        found["difference_error"] = np.where(is_known, separate_error, np.nan)
    shift = onto_first.error(second.arrays["mean"])
    found["difference_error"] = np.hypot(found["difference_error"], shift)
    if not paired.are_solved:
        first_error = designs[0].relative_prediction_error(designs[1].points) * first.arrays["std"]
        second_error = designs[1].relative_prediction_error(designs[0].points) * found["second_std"]
        # Each difference has one interpolated side, and each design is that side half of the time.
        scatter = np.hypot(first_error, second_error) / 2**0.5
        found["difference_std_error"] = np.hypot(found["difference_std_error"], scatter)
        shift = np.hypot(shift, scatter)
    found["probability_greater_error"] = np.hypot(
        found["probability_greater_error"],
        _probability_change(found["difference"], found["difference_std"], shift),
    )


def _probability_change(mean: Array, std: Array, shift: Array) -> Array:
    """How far a `shift` moves the probability that a normal difference is above 0."""
    std = np.maximum(std, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        return np.asarray((ndtr((mean + shift) / std) - ndtr((mean - shift) / std)) / 2)


def _with_missing_values(name: str, found: dict[str, Array]) -> str:
    is_missing = np.isnan(found["difference"]) & ~np.isnan(found["first_mean"])
    if not is_missing.any():
        return name
    return (
        f"{name} (the second has no cells for {is_missing.sum():,} of {is_missing.size:,} values)"
    )


def _grid_error_warnings(name: str, found: dict[str, Array]) -> Iterator[str]:
    is_known = ~np.isnan(found["difference"])
    errors = [found[kind] for kind in ("first_grid_error", "second_grid_error") if kind in found]
    largest = max((norm(np.nan_to_num(error[is_known])) for error in errors), default=0)
    if largest > norm(found["difference"][is_known]) > 0:
        yield (
            f"Warning: the difference of {name} is smaller than its grid error. It is real "
            "only if both designs have nearly the same grid error."
        )


def _add_variables(
    result: xarray.Dataset,
    output: str,
    dims: tuple[str, ...],
    units: str | None,
    found: dict[str, Array],
) -> dict[str, str]:
    """Returns the name of each kind's variable."""
    names = {}
    for kind, values in found.items():
        names[kind] = free_name(f"{output}_{kind}", {*result.variables, *result.dims})
        has_units = units and not kind.startswith("probability")
        result[names[kind]] = dims, values, {"units": units} if has_units else {}
    return names


def _design_names(first: Interpolant, second: Interpolant) -> list[str]:
    """The studies' names if these differ, and otherwise the campaigns' folders."""
    snapshots = first.snapshot, second.snapshot
    names = [snapshot.study.name for snapshot in snapshots]
    if names[0] == names[1]:
        names = [snapshot.folder.root.name for snapshot in snapshots]
    if names[0] == names[1]:
        names = [str(snapshot.folder.root) for snapshot in snapshots]
    return names
