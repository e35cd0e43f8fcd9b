"""Pieces of sentences, and the words for each kind of warning that the store keeps."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.statistics.reliability import describe_plateau
from orchestrator.common.wording import joined, listed

# These warnings usually concern many outputs in the same way.
_ABOUT_A_LEVEL = {
    "correction_unavailable",
    "grid_without_effect",
    "grid_without_shared_points",
    "level_not_comparable",
}
Values = Mapping[str, Any]


def named_samples(samples: Sequence[int]) -> str:
    """For example "sample 3" or "samples 3, 5"."""
    return f"{'sample' if len(samples) == 1 else 'samples'} {listed(samples)}"


def word(output: str, warning: WarningRecord) -> str:
    """The sentence for a stored warning about `output`."""
    if warning.kind in _WORDINGS:
        return _WORDINGS[warning.kind](output, warning.values)
    return f"Warning about {output}: {warning.kind.replace('_', ' ')} {dict(warning.values)}."


def word_all(warnings: Iterable[tuple[str, WarningRecord]]) -> list[str]:
    """The sentences for pairs of an output and a warning. Outputs share a sentence if they can."""
    groups: list[tuple[list[str], WarningRecord]] = []
    for output, warning in warnings:
        same = [outputs for outputs, earlier in groups if earlier == warning]
        if same and warning.kind in _ABOUT_A_LEVEL:
            same[0].append(output)
        else:
            groups.append(([output], warning))
    return [word(joined(outputs), warning) for outputs, warning in groups]


def _maps_truncated(output: str, values: Values) -> str:
    return (
        f"Warning: the maps of {output} use only its {values['components']} leading components, "
        f"which leave out {values['left_out']:.1%} of its variance. In some cells, the quantiles "
        "are therefore too close together."
    )


def _overshoot(output: str, values: Values) -> str:
    cause = (
        "the interpolant leaves the range of the samples with probability "
        f"{values['probability']:.2f}"
    )
    if "box" not in values:
        return f"Warning: the quantiles and exceedance of {output} overshoot: {cause}."
    box = ", ".join(
        f"{axis} {_position(low)} to {_position(high)}"
        for axis, (low, high) in values["box"].items()
    )
    place = ", ".join(f"{axis} {_position(value)}" for axis, value in values["place"].items())
    return (
        f"Warning: the maps of {output} overshoot in {values['cells']} of {values['total_cells']} "
        f"cells, as they do near a front, within {box}. At {place}, {cause}. "
        f"{output}_overshoot has this probability for each cell."
    )


def _position(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _level_not_comparable(output: str, values: Values) -> str:
    return (
        f"Warning: {output} cannot be interpolated from the level '{values['level']}' to the "
        f"study's grid: {values['reason'].rstrip('.')}."
    )


def _grid_without_effect(output: str, values: Values) -> str:
    return (
        f"Warning: the level '{values['level']}' gives exactly the same {output}. If you expect a "
        "difference, check that the constants of that level really change the grid."
    )


def _grid_without_shared_points(output: str, values: Values) -> str:
    return (
        f"Warning: the level '{values['level']}' does not count for the grid error of {output}. "
        "It has no stored result at a point that the samples and the finer grids share."
    )


def _grid_cells_missing(output: str, values: Values) -> str:
    return (
        f"{output} has no grid error in {values['cells']:,} of {values['total_cells']:,} cells, "
        "because another grid has no value there."
    )


def _correction_unavailable(output: str, values: Values) -> str:
    if values["reason"] == "not_stored":
        return (
            f"Warning: the mean of {output} is not corrected, because the coarse fields are not "
            "stored. `colloc resume --solve-again` gets them."
        )
    return f"The mean of {output} is not corrected, because there are too few coarse results."


def _correction_cells_missing(output: str, values: Values) -> str:
    return (
        f"The mean of {output} is not corrected in {values['cells']:,} of "
        f"{values['total_cells']:,} cells, because a coarse sample has no value there."
    )


_WORDINGS: dict[str, Callable[[str, Values], str]] = {
    "text": lambda _, values: str(values["text"]),
    "maps_truncated": _maps_truncated,
    "overshoot": _overshoot,
    "plateau": lambda output, values: describe_plateau(output, values["others"], values["samples"]),
    "level_not_comparable": _level_not_comparable,
    "grid_without_effect": _grid_without_effect,
    "grid_without_shared_points": _grid_without_shared_points,
    "grid_cells_missing": _grid_cells_missing,
    "correction_cells_missing": _correction_cells_missing,
    "correction_unavailable": _correction_unavailable,
}
