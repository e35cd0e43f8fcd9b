"""What has to be known about runs that were made elsewhere."""

from collections.abc import Iterator

from orchestrator.campaign.samples.snapshot import Snapshot

_LISTED = 3
_GUESS = "The statistics are those of the study's distribution, extrapolated where it has no runs."


def import_warnings(snapshot: Snapshot) -> Iterator[str]:
    """Until most samples are colloc's own, which follow the distribution."""
    records, parameters = snapshot.records, snapshot.study.parameters
    imported = [
        sample
        for sample, record in records.items()
        if record.sources.from_table or record.sources.imported_folder
    ]
    if 2 * len(imported) <= len(records):
        return
    from orchestrator.collocation.points import resemblance  # SciPy is slow to load

    points = snapshot.points[imported]
    if clauses := list(resemblance.unlike_marginals(parameters, points)):
        yield (
            "Warning: the imported runs do not look like the study's distribution: "
            f"{'; '.join(clauses[:_LISTED])}. {_GUESS} Check [parameters]."
        )
    pairs = resemblance.unlike_correlations(parameters, points)
    for first, second, found, stated in sorted(pairs, key=lambda p: -abs(p[2] - p[3]))[:_LISTED]:
        look = f"like the study's correlation of {stated:g}" if stated else "independent"
        can_be_stated = abs(found) < 0.995 and "discrete" not in (
            parameters[first].distribution,
            parameters[second].distribution,
        )
        fix = f" If the runs are right, put {first}.{second} = {found:.2f} under [correlation]."
        yield (
            f"Warning: the imported runs do not look {look}: {first} and {second} have a "
            f"correlation of {found:.2f}. {_GUESS}{fix * can_be_stated}"
        )
