"""Two designs at the same inputs: checking that this is possible, and their differences there."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.analysis.rules import is_small
from orchestrator.analysis.surrogate import Interpolant
from orchestrator.analysis.transfer import read_values
from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.study.field_changes import field_changes
from orchestrator.study.study import Study

_FEWEST_SHARED = 3  # fewer points have no error estimate
_MOST_UNSHARED = 128  # of each design; every one costs an interpolated field
_BATCH_BYTES = 2**28


def check_same_inputs(first: Study, second: Study) -> None:
    """Raise an InputError that names the first difference between the uncertain inputs."""
    ours, theirs = first.declared_parameters, second.declared_parameters
    if ours.keys() != theirs.keys():
        only = [
            f"only the {which} has {', '.join(sorted(names))}"
            for which, names in (("first", ours.keys() - theirs), ("second", theirs.keys() - ours))
            if names
        ]
        raise InputError(f"the campaigns have different parameters: {', and '.join(only)}")
    if changes := field_changes(first, second):
        raise InputError(
            "the campaigns have different random fields, so the same point gives them different "
            f"realizations. They differ in {', '.join(changes)}"
        )
    for name, own in ours.items():
        other = theirs[name]
        if own.units and other.units and own.units != other.units:
            raise InputError(
                f"{name} is in {own.units} in the first campaign, but in {other.units} in the "
                "second"
            )
        if own.canonical_form != other.canonical_form:
            raise InputError(
                f"{name} has different distributions: {_keys(own.canonical_form)} in the first "
                f"campaign, and {_keys(other.canonical_form)} in the second. To give them the "
                f"same one, use `colloc analyze CAMPAIGN --set parameters.{name}.KEY=VALUE`"
            )
    order, identity = column_order(first, second), np.eye(len(first.parameters))
    matrices = [correlation_of(study.parameters) for study in (first, second)]
    own_matrix, other_matrix = (identity if matrix is None else matrix for matrix in matrices)
    if not np.array_equal(own_matrix, other_matrix[np.ix_(order, order)]):
        raise InputError(
            "the campaigns have different correlations. Give them the same [correlation], and "
            "run `colloc resume`"
        )


def column_order(study: Study, other: Study) -> list[int]:
    """For each parameter of `study`, its column in the points of `other`."""
    columns = {name: column for column, name in enumerate(other.parameters)}
    return [columns[name] for name in study.parameters]


def _keys(table: dict[str, object]) -> str:
    return ", ".join(f"{key} = {value!s:.60}" for key, value in table.items() if value is not None)


class Design:
    """One output of one campaign. Its points have the parameters in the order of `reference`."""

    def __init__(self, interpolant: Interpolant, output: str, reference: Study) -> None:
        self._interpolant, self._output = interpolant, output
        snapshot = interpolant.snapshot
        self._own_order = column_order(snapshot.study, reference)
        self._shape = snapshot.grids[output].layout.shape
        self.samples = snapshot.used(output)
        self.points = snapshot.points[self.samples][:, column_order(reference, snapshot.study)]

    def solved(self, rows: Sequence[int]) -> Iterator[Array]:
        """The stored results of these rows of `points`."""
        snapshot, output = self._interpolant.snapshot, self._output
        return (read_values(snapshot, output, self.samples[row]) for row in rows)

    def interpolated(self, points: Array) -> Iterator[Array]:
        """The interpolant at these points. A field takes one pass for each batch of them."""
        interpolant, output = self._interpolant, self._output
        points = points[:, self._own_order]
        if is_small(interpolant.snapshot, output):
            yield from (interpolant.predict_output(output, point).value for point in points)
            return
        batch = max(_BATCH_BYTES // (8 * math.prod(self._shape)), 1)
        for start in range(0, len(points), batch):
            weights = interpolant.interpolation_weights(output, points[start : start + batch])
            totals = np.zeros((len(weights), *self._shape))
            for column, field in zip(weights.T, self.solved(range(len(self.samples))), strict=True):
                for total, weight in zip(totals, column, strict=True):
                    total += weight * field
            yield from totals

    def relative_prediction_error(self, points: Array) -> float:
        """The root mean square of the interpolant's error at these points, over the spread."""
        rule = self._interpolant.rule(self._output)
        errors = [rule.relative_prediction_error(point) for point in points[:, self._own_order]]
        return float(np.sqrt(np.mean(np.square(errors))))


@dataclass(frozen=True)
class Differences:
    """The second design minus the first, at N points and in the M cells of the first's grid."""

    points: Array  # (N, D)
    values: Array  # (N, M); for a field it is mapped from a temporary file
    are_solved: bool  # False if one side of each difference is interpolated


def differences(first: Design, second: Design, onto_first: Callable[[Array], Array]) -> Differences:
    """At the shared points if these are at least half of the smaller campaign.

    Otherwise at the points of both designs, where the other design is interpolated.
    """
    rows = {point.tobytes(): row for row, point in enumerate(second.points)}
    keys = [point.tobytes() for point in first.points]
    shared = {row: rows[key] for row, key in enumerate(keys) if key in rows}
    fewest = min(len(first.points), len(second.points))
    if len(shared) == fewest or len(shared) >= max(_FEWEST_SHARED, fewest / 2):
        pairs = zip(first.solved(list(shared)), second.solved(list(shared.values())), strict=True)
        return Differences(first.points[list(shared)], _stacked(pairs, onto_first), True)
    own = list(range(len(first.points)))[:_MOST_UNSHARED]
    others = [row for row in rows.values() if row not in shared.values()][:_MOST_UNSHARED]

    def both_ways() -> Iterator[tuple[Array, Array]]:
        yield from zip(first.solved(own), second.interpolated(first.points[own]), strict=True)
        yield from zip(
            first.interpolated(second.points[others]), second.solved(others), strict=True
        )

    points = np.vstack([first.points[own], second.points[others]])
    return Differences(points, _stacked(both_ways(), onto_first), False)


def _stacked(pairs: Iterator[tuple[Array, Array]], onto_first: Callable[[Array], Array]) -> Array:
    """The differences as rows. They go through a file, since all fields may not fit in memory."""
    with tempfile.TemporaryFile() as file:
        count = 0
        for first, second in pairs:
            file.write(np.asarray(onto_first(second) - first, float).tobytes())
            count += 1
        file.flush()
        return np.asarray(np.memmap(file, float, "r").reshape(count, -1))
