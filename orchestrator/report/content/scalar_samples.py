"""The numbers of the small outputs, sample by sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.store.history import LISTED_VALUES
from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import ROUNDING, largest
from orchestrator.report.domains.section import with_units
from orchestrator.status.status import Status
from orchestrator.status.tables import entry_labels

_NEGLIGIBLE = 1e-11  # beside a number of the same units: what sums in double precision leave over
_FARTHEST = 4  # ranges of the other samples, beyond which an excluded one is drawn at the edge


class SampleRole(StrEnum):
    USED = "used"
    SUSPECT = "suspect"
    EXCLUDED = "excluded"


ROLE_COLORS = {
    SampleRole.USED: "#0072b2",
    SampleRole.SUSPECT: "#d55e00",
    SampleRole.EXCLUDED: "#1c2430",
}


@dataclass(frozen=True)
class Scalar:
    """A scalar output, or one entry of a short vector."""

    output: str
    entry: int
    name: str
    units: str | None
    samples: NDArray[np.intp]  # that have a value, excluded ones too
    values: Array
    roles: NDArray[np.str_]

    @property
    def label(self) -> str:
        return with_units(self.name, self.units)

    @property
    def counted(self) -> Array:
        return np.extract(self.roles != SampleRole.EXCLUDED, self.values)

    @property
    def drawn(self) -> Array:
        """The values, unless an excluded one would flatten the plot of all others."""
        if not (self.counted.size and (reach := np.ptp(self.counted))):
            return self.values
        low, high = self.counted.min(), self.counted.max()
        is_far = np.abs(self.values - (low + high) / 2) > _FARTHEST * reach
        return np.where(
            is_far, np.clip(self.values, low - reach / 4, high + reach / 4), self.values
        )

    @property
    def notes(self) -> list[str]:
        """What stands beside each mark: the number of a suspect or an excluded sample."""
        marks = zip(self.samples, self.roles, self.values, self.drawn, strict=True)
        return [
            ""
            if role == SampleRole.USED
            else f"{sample}" + f" (at {value:.3g})" * bool(value != drawn)
            for sample, role, value, drawn in marks
        ]


def roles_of(status: Status, samples: Iterable[int], output: str | None = None) -> NDArray[np.str_]:
    """In one output, or else in any."""
    roles = {
        sample: SampleRole.SUSPECT for sample, name in status.suspects if output in (None, name)
    }
    roles |= dict.fromkeys(status.snapshot.exclusions, SampleRole.EXCLUDED)
    return np.array([roles.get(sample, SampleRole.USED).value for sample in samples], str)


def scalars_of(status: Status) -> tuple[list[Scalar], list[Scalar]]:
    """Those that vary, and those whose samples differ only by rounding."""
    snapshot, found = status.snapshot, []
    for name, grid in snapshot.grids.items():
        readings = snapshot.readings[name]
        if not readings or math.prod(grid.layout.shape) > LISTED_VALUES:
            continue
        samples, roles = np.array(list(readings)), roles_of(status, readings, name)
        table = np.array([each.values for each in readings.values()])
        for entry, label in enumerate(entry_labels(name, grid.layout.shape)):
            if (has := np.isfinite(table[:, entry])).any():
                columns = samples[has], table[has, entry], roles[has]
                found.append(Scalar(name, entry, label, snapshot.units[name], *columns))
    sizes: dict[str | None, float] = {}
    for each in found:
        sizes[each.units] = max(sizes.get(each.units, 0), largest(each.counted))
    varies = [_varies(each, sizes[each.units], snapshot.points) for each in found]
    pairs = list(zip(found, varies, strict=True))
    return [each for each, flag in pairs if flag], [each for each, flag in pairs if not flag]


def _varies(scalar: Scalar, size_of_peers: float, points: Array) -> bool:
    spread = np.ptp(scalar.values)
    if spread <= ROUNDING * largest(scalar.values):
        return False
    return bool(spread > _NEGLIGIBLE * size_of_peers) or _has_a_trend(scalar, points)


def _has_a_trend(scalar: Scalar, points: Array) -> bool:
    """Which tells a small quantity from noise: a line in some parameter explains much of it."""
    at, values = points[scalar.samples], scalar.values / largest(scalar.values)
    at, values = at - at.mean(axis=0), values - values.mean()
    norms = np.linalg.norm(at, axis=0) * np.linalg.norm(values)
    # Noise gives correlations with a standard deviation of one over the root of the count.
    return bool((np.abs(values @ at) > 3.3 / math.sqrt(len(values)) * norms).any())
