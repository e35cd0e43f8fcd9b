"""The parameters as plots and tables show them. The modes of random fields are left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.parameters.distributions import Discrete, Mode, Value, is_text
from orchestrator.common.types import Array
from orchestrator.report.content.sobol_indices import SobolIndices, leading_parameters
from orchestrator.report.domains.section import with_units

_MOST_TICKS, _MOST_LOGARITHMIC_TICKS = 8, 4
WIDE_RATIO = 30  # a logarithmic distribution that spans more than this gets a logarithmic axis


@dataclass(frozen=True)
class ParameterColumn:
    name: str
    label: str
    positions: Array  # one for each sample
    values: list[Value]  # as the solver was given them
    ticks: dict[float, str]  # the labels of a discrete parameter's values
    is_logarithmic: bool

    @property
    def logarithmic_ticks(self) -> list[float]:
        """A few round values. Powers of ten alone could leave an axis with a single label."""
        low, high = self.positions.min(), self.positions.max()
        exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        factors = (1, 3) if high < 1000 * low else (1,)
        ticks = [float(f"{factor}e{exponent}") for exponent in exponents for factor in factors]
        inside = [tick for tick in ticks if low <= tick <= high]
        return inside[:: math.ceil(len(inside) / _MOST_LOGARITHMIC_TICKS)]


def columns_of(snapshot: Snapshot, points: Array | None = None) -> list[ParameterColumn]:
    """A column for each named parameter. By default, the points are those of the samples."""
    columns = []
    coordinates = (snapshot.points if points is None else points).T
    for (name, distribution), at in zip(
        snapshot.study.parameters.items(), coordinates, strict=True
    ):
        if isinstance(distribution, Mode):
            continue
        is_wide = distribution.logarithmic and at.size and 0 < WIDE_RATIO * at.min() < at.max()
        listed = distribution.values if isinstance(distribution, Discrete) else ()
        ticks = {distribution.number_of(value): str(value) for value in listed}
        if len(ticks) > _MOST_TICKS and not is_text(distribution):
            ticks = {}
        values = [distribution.value_of(number) for number in at.tolist()]
        label = with_units(name, distribution.units)
        columns.append(ParameterColumn(name, label, at, values, ticks, bool(is_wide)))
    return columns


def input_columns(snapshot: Snapshot, points: Array | None = None) -> list[ParameterColumn]:
    """The named parameters, and for each random field the coefficient of its first mode."""
    points = snapshot.points if points is None else points
    columns = columns_of(snapshot, points)
    for name in snapshot.study.random_fields:
        at = points[:, snapshot.study.columns[name]][:, 0]
        columns.append(ParameterColumn(name, f"{name}, first mode", at, at.tolist(), {}, False))
    return columns


def leading_columns(
    columns: Sequence[ParameterColumn], indices: Sequence[SobolIndices]
) -> list[ParameterColumn]:
    """The most important of the columns, as many as fit in a picture."""
    kept = leading_parameters([column.name for column in columns], indices)
    return [column for column in columns if column.name in kept]
