"""The error budget: spread, sampling error and grid error, and what would lower them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.campaign.store.summary import GridSummary, Summary
from orchestrator.common.rounding import error_text, percent, value_text, with_error
from orchestrator.common.wording import joined
from orchestrator.status.status import Status

Row = tuple[str, ...]
RESULT_HEADER = ("output", "mean", "spread", "sampling error", "grid error", "units", "samples")
GRID_HEADER = ("output", "cell sizes", "converges", "order", "grid error", "extrapolated mean")
_FEWEST_FOR_CONSTANT = 6  # with fewer samples, the bound on what they miss says nothing
_NOTABLE_VARIANCE = 0.005
_UNKNOWN = "unknown"
_NEGLIGIBLE = 1e-7  # a smaller relative error does not change any printed digit


def entry_labels(name: str, shape: Sequence[int]) -> list[str]:
    return [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(*shape)]


def describe_shape(shape: Sequence[int]) -> str:
    return f"{' × '.join(map(str, shape))} values"


def result_rows(status: Status) -> list[Row]:
    """The rows below `RESULT_HEADER`: one for each entry of a small output, and one for a field."""
    rows: list[Row] = []
    for name, summary in status.summaries.items():
        shape = status.snapshot.grids[name].layout.shape
        end = status.snapshot.units[name] or "", str(summary.samples)
        if len(summary.mean) == math.prod(shape):
            for index, label in enumerate(entry_labels(name, shape)):
                rows.append((label, *_entry_cells(summary, index), *end))
        elif _has_absolute_row(summary):
            rows.append((f"{name} (rms)", *_rms_cells(summary), *end))
        else:
            rows.append((name, describe_shape(shape), *_field_cells(summary), *end))
    return rows


def grid_rows(status: Status) -> list[Row]:
    """The rows below `GRID_HEADER`, for the outputs that have a grid error."""
    rows: list[Row] = []
    for name, summary in status.summaries.items():
        if not (grid := summary.grid):
            continue
        order = "none" if grid.order is None else f"{grid.order:.2g}"
        rows.append(
            (
                name,
                ", ".join(f"{size:.3g}" for size in grid.cell_sizes),
                {True: "yes", False: "no", None: _UNKNOWN}[grid.converges],
                f"{order} (assumed)" if grid.is_order_assumed else order,
                _grid_error(summary, grid),
                _extrapolated(summary, grid),
            )
        )
    return rows


def advice(status: Status) -> list[str]:
    """Sentences on how to read the budget, and on what the next core hours should buy."""
    sentences = []
    fields = {name: summary for name, summary in status.summaries.items() if not summary.mean}
    absolute = [name for name, summary in fields.items() if _has_absolute_row(summary)]
    if len(absolute) < len(fields):
        sentences.append("A field's percentages are relative to the norm of its mean.")
    if absolute:
        sentences.append(
            f"The mean of {joined(absolute)} is smaller than the spread. So the table has root "
            "mean squares (rms) in place of percentages."
        )
    return [*sentences, *_unseen(status), *_purchases(status), *_unknown_grid_error(status)]


def _entry_cells(summary: Summary, index: int) -> Row:
    mean, spread, sampling_error = summary.mean[index], summary.std[index], summary.error[index]
    if mean is None or spread is None:
        return "masked", "", "", ""
    return _absolute_cells(
        mean,
        spread if summary.samples != 1 else None,
        _entry(summary.std_error, index),
        sampling_error,
        _entry(summary.grid.error, index) if summary.grid else None,
    )


def _has_absolute_row(summary: Summary) -> bool:
    """True for a field whose mean is so close to zero that percentages of it would say nothing."""
    return bool(summary.rms) and summary.is_mean_small


def _rms_cells(summary: Summary) -> Row:
    others = (summary.rms.get(kind) for kind in ("std", "std_error", "error", "grid_error"))
    return _absolute_cells(summary.rms["mean"] or 0, *others)


def _absolute_cells(
    mean: float,
    spread: float | None,
    spread_error: float | None,
    sampling_error: float | None,
    grid_error: float | None,
) -> Row:
    total = None if sampling_error is None else math.hypot(sampling_error, grid_error or 0)
    return (
        value_text(mean, total),
        _UNKNOWN if spread is None else with_error(spread, spread_error),
        error_text(sampling_error),
        error_text(grid_error),
    )


def _grid_error(summary: Summary, grid: GridSummary) -> str:
    if _has_absolute_row(summary):
        return f"{error_text(summary.rms.get('grid_error'))} (rms)"
    if summary.is_mean_small and grid.error:
        return ", ".join(map(error_text, grid.error))
    return percent(grid.relative_error)


def _field_cells(summary: Summary) -> Row:
    spread = _UNKNOWN
    if summary.relative_std is not None and summary.samples != 1:
        error = summary.relative_std_error
        spread = with_error(100 * summary.relative_std, None if error is None else 100 * error, "%")
    grid_error = summary.grid.relative_error if summary.grid else None
    return spread, percent(summary.relative_error), percent(grid_error)


def _extrapolated(summary: Summary, grid: GridSummary) -> str:
    if not grid.extrapolated:
        return "in the store" if not summary.mean and grid.order else "none"
    # The extrapolation has no error of its own. It is better than the mean, by an unknown factor.
    errors = zip(summary.error, grid.error, strict=True)
    totals = [math.hypot(sampling or 0, own or 0) for sampling, own in errors]
    return ", ".join(
        "masked" if value is None else value_text(value, total)
        for value, total in zip(grid.extrapolated, totals, strict=True)
    )


def _entry(values: Sequence[float | None], index: int) -> float | None:
    return values[index] if values else None


def _unseen(status: Status) -> Iterator[str]:
    """What the samples cannot show, so that no error includes it."""
    constant: dict[int, list[str]] = defaultdict(list)  # by the number of samples
    for name, summary in status.summaries.items():
        if summary.relative_std == 0 and (summary.samples or 0) >= _FEWEST_FOR_CONSTANT:
            constant[summary.samples or 0].append(name)
    for count, names in constant.items():
        # The rule of three: an event that N samples do not show has a probability below 3 / N.
        yield (
            f"All {count} samples give the same {joined(names)}. They could have missed another "
            f"value that has a probability of up to {3 / count:.0%}."
        )
    fields = status.snapshot.study.random_fields if status.summaries else {}
    for name, field in fields.items():
        if (left_out := 1 - field.kept_variance) > _NOTABLE_VARIANCE:
            yield (
                f"The modes of {name} leave out {percent(left_out)} of its variance, which no "
                "error includes. So the spreads may be too small. To keep more, raise the field's "
                "`variance` in a new campaign."
            )


def _purchases(status: Status) -> Iterator[str]:
    outputs: dict[str | None, list[str]] = defaultdict(list)
    for name, summary in status.summaries.items():
        # If the grids all agree, the output says nothing about what a finer grid is worth.
        ignores_the_grid = summary.grid and summary.grid.relative_error == 0
        is_exact = summary.relative_error is not None and summary.relative_error < _NEGLIGIBLE
        if not ignores_the_grid and (summary.next_purchase == "grid" or not is_exact):
            outputs[summary.next_purchase].append(name)
    if names := outputs["grid"]:
        yield (
            f"For {joined(names)}, the grid error is larger than the sampling error. Spend the "
            "next core hours on a finer grid, since more samples would not lower it."
        )
    if names := outputs["coarse"]:
        yield (
            f"For {joined(names)}, the largest known error comes from too few coarse runs. "
            "Spend the next core hours on more of them: raise coarse.samples."
        )
    if names := [name for name in outputs["samples"] if status.summaries[name].grid]:
        yield (
            f"For {joined(names)}, the sampling error is larger than the grid error. Spend the "
            "next core hours on more samples: `colloc resume --samples N`."
        )


def _unknown_grid_error(status: Status) -> Iterator[str]:
    names = [name for name, summary in status.summaries.items() if not summary.grid]
    if not names:
        return
    if not status.snapshot.study.grid_levels:
        yield (
            "The grid error is unknown, and it is often larger than the sampling error. Before "
            "you pay for more samples, measure it with a few solves under [[grids]]."
        )
    elif status.state in ("running", "stopped"):
        yield f"The grid error of {joined(names)} is unknown until the other grids are solved."
    else:
        yield f"The grid error of {joined(names)} is unknown, since no other grid has a result."
