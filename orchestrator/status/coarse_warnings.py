"""What the coarse samples have achieved, and where they do not help or are misleading."""

from collections.abc import Iterator

from orchestrator.collocation.method import fewest_to_tune
from orchestrator.common.rounding import percent
from orchestrator.common.wording import joined
from orchestrator.status.status import Status

# A higher limit would also blame coarse models that are good, but were not needed.
_LEAST_LIKENESS = 0.7
_NOTABLE_DIFFERENCE = 3  # times the sampling error


def coarse_notes(status: Status) -> Iterator[str]:
    """Sentences that need no action from the user."""
    if status.coarse and status.summaries:
        yield from _guidance(status)
        yield from _correction(status)
        yield from _differences(status)


def coarse_warnings(status: Status) -> Iterator[str]:
    if status.coarse and status.summaries:
        yield from _too_few(status, status.coarse)
        yield from _misleading(status)
        yield from _hints_of_a_grid_error(status)


def _guidance(status: Status) -> Iterator[str]:
    if not status.snapshot.study.method.is_automatic:
        yield "The coarse samples guide only the points, since [method] sets the weights' kernel."
        return
    if status.guided:
        yield f"The coarse samples guide the weights of {joined(status.guided)}."
    unneeded = [
        name
        for name, comparison in status.comparisons.items()
        if name not in status.guided and (comparison.likeness or 0) >= _LEAST_LIKENESS
    ]
    if unneeded:
        yield f"The weights of {joined(unneeded)} do not use the coarse samples."


def _correction(status: Status) -> Iterator[str]:
    used, unused = [], []
    for name, summary in status.summaries.items():
        if (correction := summary.correction) and correction.is_used:
            before, after = correction.relative_error_without, correction.relative_error_with
            if not summary.is_mean_small:
                name += f" (from {percent(before)} to {percent(after)})"
            elif before and after:
                name += f" (by a factor of {before / after:.2g})"
            used.append(name)
        elif correction:
            unused.append(name)
    if used:
        yield f"The coarse correction lowers the sampling error of {joined(used)}."
    if unused:
        yield f"The coarse correction is not used for {joined(unused)}, where it would not help."


def _differences(status: Status) -> Iterator[str]:
    for name in _without_grid_error(status):
        if (comparison := status.comparisons[name]).difference is not None:
            yield (
                f"Coarse and fine {name} differ by {percent(comparison.difference)} at the "
                f"{comparison.samples} points solved both ways."
            )


def _too_few(status: Status, coarse: Status) -> Iterator[str]:
    readings = {name: len(coarse.snapshot.readings.get(name, ())) for name in status.comparisons}
    if absent := [name for name, count in readings.items() if not count]:
        yield f"Warning: no coarse sample has {joined(absent)}."
    needed = fewest_to_tune(len(status.snapshot.study.parameters))
    if scarce := [name for name, count in readings.items() if 0 < count < needed]:
        yield (
            f"Warning: the coarse samples are not used for {joined(scarce)}. That needs at least "
            f"{needed} coarse results: raise coarse.samples."
        )


def _misleading(status: Status) -> Iterator[str]:
    if not status.snapshot.study.method.is_automatic:
        return
    for name, comparison in status.comparisons.items():
        if comparison.likeness is not None and comparison.likeness < _LEAST_LIKENESS:
            effect = "They help little" if name in status.guided else "Its weights do not use them"
            yield (
                f"Warning: the coarse model is misleading for {name}: the coarse results do not "
                f"vary like the samples (likeness {comparison.likeness:.2f} of 1). {effect}."
            )


def _hints_of_a_grid_error(status: Status) -> Iterator[str]:
    """Without a grid error, the difference from the coarse results is the only hint of it."""
    far_apart, on_other_grids = [], []
    for name in _without_grid_error(status):
        comparison, summary = status.comparisons[name], status.summaries.get(name)
        error = summary.relative_error if summary else None
        if comparison.difference is None:
            if comparison.samples and status.snapshot.grids[name].dims:
                on_other_grids.append(name)
        elif error and comparison.difference > _NOTABLE_DIFFERENCE * error:
            far_apart.append(name)
    if far_apart:
        yield (
            f"The coarse results of {joined(far_apart)} differ from the samples by much more than "
            "the sampling error. So the grid error may well exceed the sampling error."
        )
    keys = status.snapshot.study.coarse
    if on_other_grids and keys and keys.cell_size is None:
        yield (
            f"The coarse results of {joined(on_other_grids)} are on another grid. To see how far "
            "they differ from the samples, add `cell_size` to [coarse]."
        )


def _without_grid_error(status: Status) -> list[str]:
    summaries = status.summaries
    return [name for name in status.comparisons if not (name in summaries and summaries[name].grid)]
