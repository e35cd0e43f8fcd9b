"""Which readings of an output belong together, and what is wrong with the others."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

from orchestrator.campaign.forms import Form, with_name
from orchestrator.readers.variable import same_grid

T = TypeVar("T", bound=Hashable)
_INTERPOLATE = "Add `onto` to interpolate all samples to the same points, or `reduce` a series"


def most_common(votes: Iterable[T]) -> T | None:
    """Given by sample number, so that a tie does not depend on which finished first."""
    counts = Counter(votes)
    return max(counts, key=counts.__getitem__, default=None)


def misfit_message(name: str, own: Form, usual: Form) -> str:
    shape, expected = own.layout.shape, usual.layout.shape
    if shape != expected:
        return f"it has the shape {shape}, but other samples have {expected}. {_INTERPOLATE}"
    if own.dims != usual.dims:
        ours, theirs = ([with_name(dim, name) for dim in each.dims] for each in (own, usual))
        return f"it has the axes {ours}, but other samples have {theirs}. Name them in `dims`"
    labels = [
        with_name(label, name)
        for label in {**own.axes, **usual.axes}
        if not (label in own.axes and label in usual.axes)
        or not same_grid(own.coordinates[label].values, usual.coordinates[label].values)
    ]
    has_moved = set(labels) <= {"mesh_points", "x", "y", "z"}
    moving = '; or, if the same cells have only moved, add `mesh = "moving"`' * has_moved
    return (
        f"its grid differs from the other samples' in {', '.join(labels)}. {_INTERPOLATE}{moving}"
    )
