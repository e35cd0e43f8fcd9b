"""Warnings about the levels: the coarse samples and the other grids."""

from collections.abc import Iterator

from orchestrator.common.rounding import percent
from orchestrator.status.status import Status
from orchestrator.status.wording import listed, samples_of_level

# A higher limit would also blame coarse models that are good, but were not needed.
_LEAST_LIKENESS = 0.7
_MOST_INTERPOLATION_SHARE = 0.5


def level_warnings(status: Status) -> Iterator[str]:
    for name, level in status.levels.items():
        yield from _failures(status, name, level)
    if status.coarse and status.summaries:
        yield from _guidance(status, status.coarse)
        yield from _correction(status)
        yield from _coarse_differences(status)
    yield from _convergence(status)


def _failures(status: Status, name: str, level: Status) -> Iterator[str]:
    if not level.failures:
        return
    kind = samples_of_level(status.snapshot.study.levels[name])
    if level.failures.keys() <= level.snapshot.records.keys():
        outcome = "lack an output. Their other outputs are used"
    else:
        outcome = "failed. The others are used without them"
    sample, failure = next(iter(level.failures.items()))
    first_line = failure.message.partition("\n")[0]
    yield (
        f"{len(level.failures)} of {len(level.states)} {kind} {outcome}. "
        f"Sample {sample}: {first_line}\n"
        f"To see all of them: colloc status {level.snapshot.folder.root}"
    )


def _guidance(status: Status, coarse: Status) -> Iterator[str]:
    """Which outputs take their weights from the coarse samples, and why the others do not."""
    if not status.snapshot.study.method.is_automatic:
        yield "The coarse samples guide only the points, since [method] sets the weights' kernel."
        return
    if status.guided:
        yield f"The coarse samples guide the weights of {listed(list(status.guided))}."
    unneeded = []
    for name, comparison in status.comparisons.items():
        if comparison.likeness is not None and comparison.likeness < _LEAST_LIKENESS:
            effect = "They help little" if name in status.guided else "Its weights do not use them"
            yield (
                f"Warning: the coarse model is misleading for {name}: the coarse results do not "
                f"vary like the samples (likeness {comparison.likeness:.2f} of 1). {effect}."
            )
        elif not coarse.snapshot.readings.get(name):
            yield f"Warning: no coarse sample has {name}, so nothing guides it."
        elif name not in status.guided:
            unneeded.append(name)
    if unneeded:
        yield (
            f"Cross-validation shows that the weights of {listed(unneeded)} are better without "
            "the coarse samples."
        )


def _correction(status: Status) -> Iterator[str]:
    used, unused = [], []
    for name, summary in status.summaries.items():
        if (correction := summary.correction) and correction.is_used:
            before, after = correction.relative_error_without, correction.relative_error_with
            used.append(f"{name} (from {percent(before)} to {percent(after)})")
        elif correction:
            unused.append(name)
    if used:
        yield f"The coarse correction lowers the sampling error of {listed(used)}."
    if unused:
        yield f"The coarse correction is not used for {listed(unused)}, where it would not help."


def _coarse_differences(status: Status) -> Iterator[str]:
    """Without a grid error, the difference from the coarse results is the only hint of it."""
    on_other_grids = []
    for name, comparison in status.comparisons.items():
        summary = status.summaries.get(name)
        if summary and summary.grid:
            continue
        if comparison.difference is not None:
            sentence = (
                f"Coarse and fine {name} differ by {percent(comparison.difference)} at the "
                f"{comparison.samples} points solved both ways."
            )
            error = summary.relative_error if summary else None
            if error and comparison.difference > 3 * error:
                sentence += f" The grid error may well exceed the sampling error, {percent(error)}."
            yield sentence
        elif comparison.samples and status.snapshot.grids[name].dims:
            on_other_grids.append(name)
    keys = status.snapshot.study.coarse
    if on_other_grids and keys and keys.cell_size is None:
        yield (
            f"Coarse and fine {listed(on_other_grids)} are on different grids. To see how far "
            "they differ, add `cell_size` to [coarse]."
        )


def _convergence(status: Status) -> Iterator[str]:
    grids = {name: summary.grid for name, summary in status.summaries.items() if summary.grid}
    if diverging := [name for name, grid in grids.items() if grid.converges is False]:
        yield (
            f"Warning: the grids do not converge for {listed(diverging)}. The grid error is a "
            "cautious guess from the differences between the grids, and nothing is extrapolated."
        )
    assumed = {name: grid.order for name, grid in grids.items() if grid.is_order_assumed}
    for order in sorted({order for order in assumed.values() if order}):
        names = [name for name in assumed if assumed[name] == order]
        yield (
            f"These grids cannot show the order of {listed(names)}. The extrapolation assumes the "
            f"order {order:g}, and the grid error is cautious. One more grid would show the order."
        )
    blurred = [n for n, g in grids.items() if g.interpolation_share > _MOST_INTERPOLATION_SHARE]
    if blurred:
        yield (
            f"Much of the grid error of {listed(blurred)} may come from the interpolation between "
            "the grids, so the solver's own grid error may be smaller."
        )
