"""The statistics of a difference between two designs, cell by cell."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from orchestrator.analysis.cell_errors import CellErrors
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE, sketch
from orchestrator.collocation.columns import sample_std
from orchestrator.collocation.estimate import summarize
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Cells, Mapper, Wanted
from orchestrator.collocation.statistics.spread import variance_weights
from orchestrator.collocation.threads import one_thread
from orchestrator.common.types import Array

KINDS = (
    "difference",
    "difference_error",
    "difference_std",
    "difference_std_error",
    "probability_greater",
    "probability_greater_error",
)
_BLOCK_VALUES = 2**22
_LARGE_FIELD = 2**22  # a field of this size gets the fewest draws, which are enough for a picture


def difference_statistics(
    points: Array, values: Array, parameters: Mapping[str, Distribution]
) -> dict[str, Array]:
    """The (M,) statistics of (N, M) differences, by kind. They are NaN where any value is NaN.

    The kernel is tuned to the differences themselves. What both designs have in common cancels
    first, so a small gain that holds at every input gets a small error.
    """
    is_known = np.ones(values.shape[1], bool)
    for row in values:
        is_known &= ~np.isnan(row)
    statistics = {kind: np.full(len(is_known), np.nan) for kind in KINDS}
    if not (cells := np.flatnonzero(is_known)).size:
        return statistics
    sketches = np.array([sketch(row[is_known]) for row in values])
    rule = Rule(points, sketches, parameters, Method())
    if len(cells) <= SKETCH_SIZE:
        blocks = iter([(cells, _of_small(rule))])
    else:
        blocks = _of_field(rule, values, cells)
    with one_thread():  # the products are too small to gain from more
        for block, results in blocks:
            for kind, result in zip(KINDS, results, strict=True):
                statistics[kind][block] = result
    return statistics


def _of_small(rule: Rule) -> tuple[Array, ...]:
    result = summarize(rule, rule.values.shape[1:])
    probability, probability_error = result.exceedance(0), result.exceedance_error(0)
    return result.mean, result.error, result.std, result.std_error, probability, probability_error


def _of_field(
    rule: Rule, values: Array, cells: NDArray[np.intp]
) -> Iterator[tuple[NDArray[np.intp], tuple[Array, ...]]]:
    """As in a refresh, the sketch's error is shared out by each cell's spread."""
    mapper = Mapper(rule, Wanted(thresholds=(0.0,), errors=True), max(len(cells), _LARGE_FIELD))
    shares = variance_weights(rule)
    shares = shares / shares.sum()
    errors = CellErrors(rule)
    size = max(_BLOCK_VALUES // len(values), 1)
    for start in range(0, len(cells), size):
        block = cells[start : start + size]
        fields = values[:, block]
        gathered = Cells(mapper.projection, len(block))
        gathered.add(0, fields)
        maps = mapper.maps(gathered)
        own = errors(shares @ (fields - shares @ fields) ** 2, sample_std(fields) ** 2)
        moments = rule.weights @ fields, own["error"], own["std"], own["std_error"]
        yield block, (*moments, maps["exceedance"][0], maps["exceedance_error"][0])
