"""Predictions, comparisons and measurements as rows, sentences and JSON."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from orchestrator.campaign.store.summary import LISTED_VALUES, known, norm, relative
from orchestrator.common.rounding import error_text, percent, value_text, with_error
from orchestrator.common.types import Array
from orchestrator.common.wording import counted, joined, listed
from orchestrator.status.budget import Row, describe_shape, entry_labels

if TYPE_CHECKING:
    import xarray

    from orchestrator.review.validation import Validation

PREDICTION_HEADER = ("output", "value", "error", "units")
COMPARISON_HEADER = (
    "output",
    "first",
    "second",
    "difference",
    "spread of the difference",
    "P(second > first)",
    "units",
)
MEASURED_HEADER = (
    "output",
    "points",
    "mean − measured",
    "validation uncertainty",
    "units",
    "outside",
    "unknown parts",
)
_CLEAR = 2  # a difference is clear if it is larger than so many times its error
_MOST_JSON_VALUES = 1024  # a larger output is given by its norms


def prediction_title(prediction: "xarray.Dataset", given: Collection[str]) -> str:
    values = [
        f"{name} = {value if isinstance(value, str) else format(value, '.6g')}"
        + ("" if name in given else " (median)")
        for name, value in sorted(prediction.attrs["at"].items(), key=lambda p: p[0] not in given)
    ]
    return f"Prediction at {listed(values) or 'the median'}:"


def prediction_rows(prediction: "xarray.Dataset") -> list[Row]:
    rows: list[Row] = []
    for name, arrays, units in _outputs(prediction):
        value, error = arrays["value"], arrays["error"]
        if value.size > LISTED_VALUES:
            rows.append((name, describe_shape(value.shape), _field_error(value, error), units))
            continue
        for label, entry in _entries(name, arrays):
            cells = value_text(entry["value"], entry["error"]), error_text(entry["error"])
            rows.append((label, *(("masked", "") if np.isnan(entry["value"]) else cells), units))
    return rows


def prediction_json(prediction: "xarray.Dataset") -> dict[str, Any]:
    keys = {"value": "value", "error": "error"}
    flags = {"extrapolation": True} if prediction.attrs["warnings"] else {}
    return {name: _json(arrays, keys) | flags for name, arrays, _ in _outputs(prediction)}


def comparison_rows(comparison: "xarray.Dataset") -> list[Row]:
    """A field's row has the root mean square of its cells."""
    rows: list[Row] = []
    for name, arrays, units in _outputs(comparison):
        if arrays["difference"].size <= LISTED_VALUES:
            entries = _entries(name, arrays)
            rows += [(label, *_comparison_cells(entry), units) for label, entry in entries]
            continue
        is_known = ~np.isnan(arrays["difference"])
        entry = {kind: _root_mean_square(values[is_known]) for kind, values in arrays.items()}
        rows.append((f"{name} (rms)", *_comparison_cells(entry)[:-1], "by cell", units))
    return rows


def comparison_json(comparison: "xarray.Dataset") -> dict[str, Any]:
    keys = {
        "difference": "difference",
        "error": "difference_error",
        "std": "difference_std",
        "std_error": "difference_std_error",
        "probability_greater": "probability_greater",
        "probability_greater_error": "probability_greater_error",
    }
    return {name: _json(arrays, keys) for name, arrays, _ in _outputs(comparison)}


def comparison_conclusions(comparison: "xarray.Dataset") -> list[str]:
    """Sentences that say which differences are clear, and what their errors leave out."""
    labels: dict[str, list[str]] = defaultdict(list)  # by their sentence
    sentences = []
    for name, arrays, _ in _outputs(comparison):
        difference, limit = arrays["difference"], _CLEAR * arrays["difference_error"]
        if difference.size <= LISTED_VALUES:
            for label, value, own_limit in zip(
                entry_labels(name, difference.shape), difference.flat, np.ravel(limit), strict=True
            ):
                if not np.isnan(value):
                    labels[_conclusion(value, own_limit)].append(label)
        elif count := np.count_nonzero(~np.isnan(difference)):
            greater, smaller = (np.count_nonzero(s * difference > limit) / count for s in (1, -1))
            sentences.append(_field_conclusion(name, greater, smaller))
    if sentences:
        sentences.append("A difference is clear if it is larger than twice its error.")
    sentences += [sentence.format(joined(own)) for sentence, own in labels.items()]
    pairing, samples = comparison.attrs["pairing"], comparison.attrs["samples"]
    if unshared := [name for name, how in pairing.items() if how == "interpolants"]:
        sentences.append(
            "The campaigns share too few points, so the interpolants are used to compare "
            f"{joined(unshared)}. With the same `points` in both studies, the errors would be "
            "smaller."
        )
    if shared := [samples[name] for name in pairing if name not in unshared]:
        sentences.append(f"The designs are paired at {min(shared)} shared points.")
    return [*sentences, "The errors leave out the grid errors of the two designs."]


def _field_conclusion(name: str, greater: float, smaller: float) -> str:
    if not (greater or smaller):
        return f"The means of {name} do not clearly differ anywhere."
    return (
        f"The second design's mean {name} is clearly greater in {percent(greater)} of its "
        f"values, and clearly smaller in {percent(smaller)}."
    )


def _conclusion(difference: float, limit: float) -> str:
    """A sentence with a place for the outputs' names."""
    if np.isnan(limit):
        return "The difference of {} has no error yet, since there are too few samples."
    if abs(difference) <= limit:
        return "The difference of {} is within twice its error."
    return f"The second design has a {'greater' if difference > 0 else 'smaller'} mean of {{}}."


def measured_rows(validations: Mapping[str, "Validation"]) -> list[Row]:
    """With several points, the difference and the uncertainty are root mean squares."""
    rows: list[Row] = []
    for name, validation in validations.items():
        count = len(validation.measured)
        difference = validation.difference[0]
        if count > 1:
            difference = _root_mean_square(validation.difference)
        shown = value_text(difference, _root_mean_square(_precision(validation)))
        uncertainty = error_text(_root_mean_square(validation.uncertainty))
        rms = " (rms)" if count > 1 else ""
        outside = str(np.count_nonzero(validation.is_outside))
        unknown = ", ".join(validation.unknown_parts) or "none"
        sizes = shown + rms, uncertainty + rms, validation.units or ""
        rows.append((name, str(count), *sizes, outside, unknown))
    return rows


def measured_conclusions(validations: Mapping[str, "Validation"]) -> list[str]:
    sentences = []
    for name, validation in validations.items():
        outside, count = np.count_nonzero(validation.is_outside), len(validation.measured)
        verb = "lies" if outside == 1 else "lie"
        sentence = f"{outside} of {counted(count, 'measured point')} of {name} {verb} outside."
        if not outside:
            sentence = f"No measured point of {name} lies outside."
        elif validation.unknown_parts:
            sentence += f" The unknown {joined(validation.unknown_parts)} may explain that."
        sentences.append(sentence)
    if sentences:
        sentences.append(
            "A point lies outside if it differs from the mean by more than twice the validation "
            "uncertainty."
        )
    return sentences


def validation_points(validation: "Validation") -> tuple[Row, list[Row]]:
    """The header and the rows of a table with each measured point."""
    header = (
        *validation.places,
        "measured",
        "mean",
        "difference",
        *validation.parts,
        "validation uncertainty",
        "outside",
    )
    difference, total = validation.difference, validation.uncertainty
    is_outside, precision = validation.is_outside, _precision(validation)
    rows = [
        (
            *(f"{along[i]:.6g}" for along in validation.places.values()),
            f"{validation.measured[i]:.6g}",
            value_text(validation.mean[i], precision[i]),
            value_text(difference[i], precision[i]),
            *(error_text(part[i]) for part in validation.parts.values()),
            error_text(total[i]),
            "yes" if is_outside[i] else "no",
        )
        for i in range(len(total))
    ]
    return header, rows


def _precision(validation: "Validation") -> Array:
    """How well the mean and the measurement are known. The spread does not change their digits."""
    others = np.nan_to_num([validation.grid_error, validation.measured_uncertainty])
    return np.asarray(np.hypot.reduce([validation.sampling_error, *others], axis=0))


def _outputs(dataset: "xarray.Dataset") -> Iterator[tuple[str, dict[str, Array], str]]:
    """Each output's name, its arrays by kind, and its units."""
    for name, variables in dataset.attrs["arrays"].items():
        arrays = {kind: dataset[variable].values for kind, variable in variables.items()}
        yield name, arrays, dataset[next(iter(variables.values()))].attrs.get("units", "")


def _entries(name: str, arrays: Mapping[str, Array]) -> Iterator[tuple[str, dict[str, float]]]:
    shape = next(iter(arrays.values())).shape
    for index, label in enumerate(entry_labels(name, shape)):
        yield label, {kind: float(values.flat[index]) for kind, values in arrays.items()}


def _field_error(value: Array, error: Array) -> str:
    """A percentage of the field, unless the field is too close to zero for that."""
    share = relative(error, value)
    if share is not None and share < 1:
        return percent(share)
    size = _root_mean_square(error[~np.isnan(value)])
    return f"{error_text(size)} (rms)" if np.isfinite(size) else error_text(None)


def _comparison_cells(entry: Mapping[str, float]) -> Row:
    if np.isnan(entry["difference"]):
        return "masked", "", "", "", ""
    return (
        with_error(entry["first_mean"], entry["first_error"]),
        with_error(entry["second_mean"], entry["second_error"]),
        with_error(entry["difference"], entry["difference_error"]),
        with_error(entry["difference_std"], entry["difference_std_error"]),
        with_error(entry["probability_greater"], entry["probability_greater_error"]),
    )


def _root_mean_square(values: Array) -> float:
    return norm(values) / values.size**0.5 if values.size else np.nan


def _json(arrays: Mapping[str, Array], kinds: Mapping[str, str]) -> dict[str, Any]:
    """Numbers or nested lists under the keys of `kinds`, with None in place of NaN."""
    first = arrays[next(iter(kinds.values()))]
    if first.size <= _MOST_JSON_VALUES:
        values = {key: arrays[kind] for key, kind in kinds.items()}
        return {key: np.where(np.isfinite(x), x, None).tolist() for key, x in values.items()}  # type: ignore[call-overload]
    is_known = ~np.isnan(first)
    sizes = {
        f"rms_{key}": known(_root_mean_square(arrays[kind][is_known]))
        for key, kind in kinds.items()
        if not key.startswith("probability")
    }
    return {"shape": list(first.shape), **sizes}
