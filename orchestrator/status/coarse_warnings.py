"""What a reader of the statistics has to know about the coarse samples."""

from collections.abc import Iterator

from orchestrator.status.status import Status

_MISLEADING = 0.7  # of likeness: a higher limit also blames models that were merely not needed


def coarse_warnings(status: Status) -> Iterator[str]:
    if coarse := status.coarse:
        yield from _of_failures(coarse)
        if status.statistics and status.statistics.outputs:
            yield from _of_use(status, coarse)
            yield from _of_differences(status)


def _of_failures(coarse: Status) -> Iterator[str]:
    if coarse.failures:
        sample, failure = next(iter(coarse.failures.items()))
        message = failure.message.partition("\n")[0]
        are_solved = coarse.failures.keys() <= coarse.snapshot.records.keys()
        fate = (
            "lack an output, but guide those that they have"
            if are_solved
            else "failed, and the others guide without them"
        )
        yield (
            f"{len(coarse.failures)} of {len(coarse.states)} coarse samples {fate}. "
            f"Coarse sample {sample}: {message}\n"
            f"For all: colloc status {coarse.snapshot.folder.root}"
        )


def _of_use(status: Status, coarse: Status) -> Iterator[str]:
    if not status.snapshot.study.method.is_automatic:
        yield "The coarse samples guide the points alone, since [method] sets the weights' kernel."
        return
    if status.guided:
        yield f"The coarse samples guide the weights of {', '.join(status.guided)}."
    if starved := [name for name, each in status.guided.items() if each.get("are_too_few")]:
        yield (
            f"Most of the error of {', '.join(starved)} comes from having only "
            f"{len(coarse.states)} coarse samples: raise coarse.samples before samples."
        )
    unneeded = []
    for name, each in status.comparisons.items():
        if each.likeness is not None and each.likeness < _MISLEADING:
            then = "little" if name in status.guided else "nothing, and its weights do without them"
            yield (
                f"Warning: the coarse model is misleading for {name}: its results vary unlike the "
                f"samples' (likeness {each.likeness:.2f} of 1). They tell {then}."
            )
        elif not coarse.snapshot.readings.get(name):
            yield f"Warning: no coarse sample has {name}, so nothing guides it."
        elif name not in status.guided:
            unneeded.append(name)
    if unneeded:
        names = ", ".join(unneeded)
        yield f"By cross-validation, the weights of {names} do better without the coarse samples."


def _of_differences(status: Status) -> Iterator[str]:
    assert status.statistics
    apart = []
    for name, each in status.comparisons.items():
        if each.difference is not None:
            summary = status.statistics.outputs.get(name)
            error = summary and summary.relative_error
            hint = f" The grid's own error may well exceed the mean's {100 * (error or 0):.2g}%."
            yield (
                f"Coarse and fine {name} differ by {100 * each.difference:.2g}% at the "
                f"{each.samples} points solved both ways."
                + hint
                * bool(error and each.difference > 3 * error)
            )
        elif each.samples and status.snapshot.grids[name].dims:
            apart.append(name)
    if apart:
        yield (
            f"Coarse and fine {', '.join(apart)} are on different grids. To see how far they "
            "differ, add an output that has them `onto` a common one."
        )
