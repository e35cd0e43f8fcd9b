"""The point of a prediction: completing it, and warning if it is far from the samples."""

from collections.abc import Mapping

import numpy as np

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.parameters.distributions import Distribution, Mode, Value, is_text
from orchestrator.collocation.points.gaps import are_outside_ellipsoid
from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion

# How far beyond the solved values a point may lie without a warning, as a share of their range.
# The ends of a bounded parameter are a little beyond its outermost samples.
_MARGIN = 0.15
_FARTHEST = 1.5  # the same for combinations, relative to the farthest sample's distance
_EXTRAPOLATION = "The prediction is an extrapolation, and its error may be much larger than stated."


def complete_values(
    parameters: Mapping[str, Distribution], given: Mapping[str, Value]
) -> dict[str, Value]:
    """A value for every parameter. Those that are not `given` take their medians."""
    for name, value in given.items():
        if name not in parameters:
            raise _unknown_parameter(parameters, name)
        try:
            parameters[name].number_of(value)
        except ValueError as error:
            raise InputError(f"parameter {name}: {error}") from None
    return {
        name: given[name] if name in given else _median(parameter)
        for name, parameter in parameters.items()
    }


def shown_values(
    parameters: Mapping[str, Distribution], values: Mapping[str, Value]
) -> dict[str, Value]:
    """The values to show to users. The modes of random fields are left out where they are 0."""
    return {
        name: value
        for name, value in values.items()
        if value or not isinstance(parameters[name], Mode)
    }


def prediction_notes(snapshot: Snapshot) -> list[str]:
    """What every prediction of this campaign leaves out."""
    notes = [
        "The errors are those of the interpolation between the samples, without the grid error."
    ]
    if (coarse := snapshot.study.coarse) and coarse.correction:
        notes.append(
            "The coarse correction applies only to the mean. Predictions do not include it, so "
            "their average can differ from the mean."
        )
    return notes


def distance_warnings(snapshot: Snapshot, values: Mapping[str, Value]) -> list[str]:
    """Warnings for a point that lies far from the solved ones."""
    parameters = snapshot.study.parameters
    values = complete_values(parameters, values)
    point = np.array([parameters[name].number_of(value) for name, value in values.items()])
    used = sorted(snapshot.contributing)
    if not used:
        return []
    solved = snapshot.points[used]
    low, high = solved.min(axis=0), solved.max(axis=0)
    is_outside = np.maximum(low - point, point - high) > _MARGIN * (high - low)
    warnings: dict[str, str] = {}  # at most one for each random field
    for i, (name, parameter) in enumerate(parameters.items()):
        field = parameter.field if isinstance(parameter, Mode) else None
        if is_text(parameter):  # texts have no order, so none lies between two others
            if point[i] not in solved[:, i]:
                warnings[name] = f"Warning: no sample has {name} = {values[name]}. {_EXTRAPOLATION}"
        elif is_outside[i] and not (field and values[name] == 0):
            warnings.setdefault(
                field or name,
                f"Warning: {name} = {point[i]:.6g} lies outside the solved values, which "
                f"go from {low[i]:.6g} to {high[i]:.6g}. {_EXTRAPOLATION}",
            )
    if not warnings and are_outside_ellipsoid(solved, point[np.newaxis], _FARTHEST)[0]:
        return [f"Warning: no sample has a similar combination of values. {_EXTRAPOLATION}"]
    return list(warnings.values())


def _unknown_parameter(parameters: Mapping[str, Distribution], name: str) -> InputError:
    for mode, parameter in parameters.items():
        if isinstance(parameter, Mode) and parameter.field == name:
            return InputError(
                f"{name} is a random field. Leave it out to get its median, or give the standard "
                f"normal amplitudes of its modes, such as {mode}"
            )
    named = [own for own, parameter in parameters.items() if not isinstance(parameter, Mode)]
    return InputError(f"there is no parameter {name!r}. {suggestion(name, named)}")


def _median(parameter: Distribution) -> Value:
    if isinstance(parameter, Mode):
        return 0.0
    return parameter.value_of(float(parameter.frozen().ppf(0.5)))
