"""The numbers of the small outputs, sample by sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.store.summary import LISTED_VALUES
from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import BLACK, BLUE, RED, ROUNDING, largest
from orchestrator.report.domains.section import with_units
from orchestrator.status.budget import entry_labels
from orchestrator.status.status import Status

# Sums in double precision leave errors of this size, relative to other numbers of the same units.
_NEGLIGIBLE = 1e-11
_FARTHEST = 4  # an excluded sample beyond this multiple of the others' range is drawn at the edge


class SampleRole(StrEnum):
    USED = "used"
    SUSPECT = "suspect"
    EXCLUDED = "excluded"


ROLE_COLORS = {SampleRole.USED: BLUE, SampleRole.SUSPECT: RED, SampleRole.EXCLUDED: BLACK}


@dataclass(frozen=True)
class Scalar:
    """A scalar output, or one entry of a short vector."""

    output: str
    entry: int
    name: str
    units: str | None
    samples: NDArray[np.intp]  # all that have a value, including excluded ones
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
        """The values to plot. An excluded one that lies far away is moved to the plot's edge."""
        if not (self.counted.size and (reach := np.ptp(self.counted))):
            return self.values
        low, high = self.counted.min(), self.counted.max()
        is_far = np.abs(self.values - (low + high) / 2) > _FARTHEST * reach
        return np.where(
            is_far, np.clip(self.values, low - reach / 4, high + reach / 4), self.values
        )

    @property
    def notes(self) -> list[str]:
        """The text beside each mark, which is the number of a suspect or an excluded sample."""
        marks = zip(self.samples, self.roles, self.values, self.drawn, strict=True)
        notes = []
        for sample, role, value, drawn in marks:
            note = "" if role == SampleRole.USED else str(sample)
            notes.append(note if value == drawn else f"{note} (at {value:.3g})")
        return notes


def roles_of(status: Status, samples: Iterable[int], output: str | None = None) -> NDArray[np.str_]:
    """The role of each sample. Without `output`, a suspect in any output counts as a suspect."""
    roles = {
        sample: SampleRole.SUSPECT for sample, name in status.suspects if output in (None, name)
    }
    roles |= dict.fromkeys(status.snapshot.exclusions, SampleRole.EXCLUDED)
    return np.array([roles.get(sample, SampleRole.USED).value for sample in samples], str)


def scalars_of(status: Status) -> tuple[list[Scalar], list[Scalar]]:
    """The scalars that vary, and the scalars whose samples differ only by rounding."""
    snapshot, found = status.snapshot, []
    for name, grid in snapshot.grids.items():
        readings = snapshot.readings[name]
        if not readings or math.prod(grid.layout.shape) > LISTED_VALUES:
            continue
        samples, roles = np.array(list(readings)), roles_of(status, readings, name)
        table = np.array([reading.values for reading in readings.values()])
        for entry, label in enumerate(entry_labels(name, grid.layout.shape)):
            if (has := np.isfinite(table[:, entry])).any():
                columns = samples[has], table[has, entry], roles[has]
                found.append(Scalar(name, entry, label, snapshot.units[name], *columns))
    sizes: dict[str | None, float] = {}
    for scalar in found:
        sizes[scalar.units] = max(sizes.get(scalar.units, 0), largest(scalar.counted))
    varying, constant = list[Scalar](), list[Scalar]()
    for scalar in found:
        varies = _varies(scalar, sizes[scalar.units], snapshot.points)
        (varying if varies else constant).append(scalar)
    return varying, constant


def constant_outputs(varying: Iterable[Scalar], constant: Iterable[Scalar]) -> set[str]:
    """The outputs of which no entry varies, from the two lists of `scalars_of`."""
    return {scalar.output for scalar in constant} - {scalar.output for scalar in varying}


def _varies(scalar: Scalar, size_of_peers: float, points: Array) -> bool:
    spread = np.ptp(scalar.values)
    if spread <= ROUNDING * largest(scalar.values):
        return False
    return bool(spread > _NEGLIGIBLE * size_of_peers) or _has_a_trend(scalar, points)


def _has_a_trend(scalar: Scalar, points: Array) -> bool:
    """True if a line in one parameter explains much of the scalar, which is then not just noise."""
    at, values = points[scalar.samples], scalar.values / largest(scalar.values)
    at, values = at - at.mean(axis=0), values - values.mean()
    norms = np.linalg.norm(at, axis=0) * np.linalg.norm(values)
    # The correlations of pure noise have a standard deviation of 1 / sqrt(N).
    return bool((np.abs(values @ at) > 3.3 / math.sqrt(len(values)) * norms).any())
