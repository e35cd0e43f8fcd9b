"""Warnings about the levels: solves that failed there, and grids that do not converge."""

from collections.abc import Iterator

from orchestrator.common.wording import joined
from orchestrator.status.status import Status

_MOST_INTERPOLATION_SHARE = 0.5


def level_warnings(status: Status) -> Iterator[str]:
    for name, level in status.levels.items():
        yield from _failures(status, name, level)
    yield from _convergence(status)


def _failures(status: Status, name: str, level: Status) -> Iterator[str]:
    if not level.failures:
        return
    kind = status.snapshot.study.levels[name].samples_phrase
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


def _convergence(status: Status) -> Iterator[str]:
    grids = {name: summary.grid for name, summary in status.summaries.items() if summary.grid}
    if diverging := [name for name, grid in grids.items() if grid.converges is False]:
        yield (
            f"Warning: the grids do not converge for {joined(diverging)}. The grid error is a "
            "cautious guess from the differences between the grids, and nothing is extrapolated."
        )
    assumed = {name: grid.order for name, grid in grids.items() if grid.is_order_assumed}
    for order in sorted({order for order in assumed.values() if order}):
        names = [name for name in assumed if assumed[name] == order]
        yield (
            f"These grids cannot show the order of {joined(names)}. The extrapolation assumes the "
            f"order {order:g}, and the grid error is cautious. One more grid would show the order."
        )
    blurred = [n for n, g in grids.items() if g.interpolation_share > _MOST_INTERPOLATION_SHARE]
    if blurred:
        yield (
            f"Much of the grid error of {joined(blurred)} may come from the interpolation between "
            "the grids, so the solver's own grid error may be smaller."
        )
