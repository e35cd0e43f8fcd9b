"""The coarse results beside the fine ones, at the points that were solved both ways."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.grids import OutputGrid
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import norm
from orchestrator.readers.variable import same_grid

_FEWEST_FOR_LIKENESS = 8


@dataclass(frozen=True)
class CoarseComparison:
    """How one output differs between the coarse and the fine solves."""

    samples: int  # the number of points that were solved both ways
    # The norm of fine - coarse over the norm of fine, at these points. None if the grids differ.
    difference: float | None
    # How similarly the two vary, from 0 to 1, on any grids. None while there are too few points.
    likeness: float | None


def compare_with_coarse(snapshot: Snapshot, output: str) -> CoarseComparison:
    coarse = snapshot.coarse
    if not (coarse and output in coarse.grids and output in snapshot.grids):
        return CoarseComparison(0, None, None)
    by_point = {coarse.points[s].tobytes(): coarse.readings[output][s] for s in coarse.used(output)}
    pairs = [
        (snapshot.readings[output][sample], twin)
        for sample in snapshot.used(output)
        if (twin := by_point.get(snapshot.points[sample].tobytes()))
    ]
    if not pairs:
        return CoarseComparison(0, None, None)
    fine = np.array([own.sketch for own, _ in pairs])
    coarse_values = np.array([other.sketch for _, other in pairs])
    is_comparable = _on_one_grid(snapshot.grids[output], coarse.grids[output]) and all(
        one.gaps == other.gaps for one, other in pairs
    )
    difference = norm(fine - coarse_values) / norm(fine) if is_comparable and fine.any() else None
    likeness = _rv_coefficient(fine, coarse_values) if len(pairs) >= _FEWEST_FOR_LIKENESS else None
    return CoarseComparison(len(pairs), difference, likeness)


def _on_one_grid(fine: OutputGrid, coarse: OutputGrid) -> bool:
    if fine.layout.shape != coarse.layout.shape or fine.axes.keys() != coarse.axes.keys():
        return False
    return all(
        same_grid(axis.values, coarse.coordinates[name].values)
        for name, axis in fine.coordinates.items()
    )


def _rv_coefficient(fine: NDArray[np.float64], coarse: NDArray[np.float64]) -> float | None:
    """The cosine between the two Gram matrices of centered rows (Robert and Escoufier, 1976).

    For scalars it is the squared correlation.
    """
    if not np.ptp(fine, axis=0).any():
        return None
    if not np.ptp(coarse, axis=0).any():
        return 0.0
    a, b = fine - fine.mean(axis=0), coarse - coarse.mean(axis=0)
    a, b = a / norm(a), b / norm(b)
    return norm(a.T @ b) ** 2 / (norm(a.T @ a) * norm(b.T @ b))
