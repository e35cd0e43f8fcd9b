"""Warnings about the points: they may not suit the study's distribution.

The functions import their mathematics late, because SciPy is slow to load.
"""

from collections.abc import Iterator

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.parameters.distributions import Discrete, Distribution
from orchestrator.common.types import Array
from orchestrator.common.wording import joined

_MOST_LISTED = 3
_LARGEST_CORRELATION = 0.995  # a larger one would be printed as 1.00, which a study cannot have
_FILL_THE_GAP = (
    "The statistics are an extrapolation there. `colloc resume --samples N` fills the gap."
)
_EXTRAPOLATED = (
    "The statistics are those of the study's distribution, extrapolated where it has no runs."
)


def point_warnings(snapshot: Snapshot) -> Iterator[str]:
    solved = sorted(snapshot.contributing)
    if not solved:
        return
    yield from _confounding(snapshot, snapshot.points[solved])
    yield from _extrapolation(snapshot, snapshot.points[solved])
    imported = [
        sample
        for sample, record in snapshot.records.items()
        if record.sources.from_table or record.sources.imported_folder
    ]
    # Once most samples are colloc's own, the points follow the distribution well enough.
    if 2 * len(imported) > len(snapshot.records):
        yield from _unlike_the_distribution(snapshot, snapshot.points[imported])


def _confounding(snapshot: Snapshot, points: Array) -> Iterator[str]:
    if len(snapshot.study.parameters) < 2 or snapshot.manifest.level:
        return
    from orchestrator.collocation.points import confounding

    if groups := confounding.confounded_parameters(snapshot.study.parameters, points):
        remedy = "Add samples."
        if snapshot.study.method.points == "halton":
            remedy = 'Add samples, with `points = "optimized"` under [method].'
        yield (
            f"Warning: the solved points {confounding.describe_confounding(groups)}. The "
            "sensitivity indices may be wrong there. An effect that cancels at all these points "
            "cannot be seen, so the mean and the spread may be further off than their errors "
            f"say. {remedy}"
        )


def _extrapolation(snapshot: Snapshot, points: Array) -> Iterator[str]:
    """The distributions may have changed since the points were chosen."""
    parameters, first = snapshot.study.parameters, snapshot.manifest.first_parameters
    if not first:
        return
    from orchestrator.collocation.points.gaps import share_outside_ellipsoid, share_outside_range

    has_warned = False
    for name, values in zip(parameters, points.T, strict=True):
        if name in first and (share := share_outside_range(parameters[name], first[name], values)):
            has_warned = True
            gap = _describe_gap(name, parameters[name], values, share)
            yield f"Warning: {gap}. {_FILL_THE_GAP}"
    if not has_warned and (share := share_outside_ellipsoid(parameters, points, first)):
        yield (
            f"Warning: {share:.0%} of the parameters' combinations lie beyond all that were "
            f"solved. {_FILL_THE_GAP}"
        )


def _describe_gap(name: str, parameter: Distribution, solved: Array, share: float) -> str:
    if isinstance(parameter, Discrete) and parameter.is_text:
        unsolved = (
            repr(text)
            for index, text in enumerate(parameter.values)
            if not solved.min() <= index <= solved.max()
        )
        return f"no solve has {name} = {joined(unsolved)}, which is {share:.1%} of its distribution"
    return (
        f"{name} was solved from {solved.min():.4g} to {solved.max():.4g}, and {share:.1%} of its "
        "distribution lies outside"
    )


def _unlike_the_distribution(snapshot: Snapshot, points: Array) -> Iterator[str]:
    from orchestrator.collocation.points import resemblance

    parameters = snapshot.study.parameters
    if clauses := list(resemblance.unlike_marginals(parameters, points)):
        yield (
            "Warning: the imported runs do not look like the study's distribution: "
            f"{'; '.join(clauses[:_MOST_LISTED])}. {_EXTRAPOLATED} Check [parameters]."
        )
    pairs = resemblance.unlike_correlations(parameters, points)
    worst = sorted(pairs, key=lambda pair: -abs(pair[2] - pair[3]))[:_MOST_LISTED]
    for first, second, found, stated in worst:
        expected = f"like the study's correlation of {stated:g}" if stated else "independent"
        warning = (
            f"Warning: the imported runs do not look {expected}: {first} and {second} have a "
            f"correlation of {found:.2f}. {_EXTRAPOLATED}"
        )
        kinds = {parameters[first].distribution, parameters[second].distribution}
        if abs(found) < _LARGEST_CORRELATION and "discrete" not in kinds:
            warning += (
                f" If the runs are right, put {first}.{second} = {found:.2f} under [correlation]."
            )
        yield warning
