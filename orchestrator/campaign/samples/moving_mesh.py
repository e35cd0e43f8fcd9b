"""`mesh = "moving"`: each sample has its own points, which are stored like a field."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.grids import OutputGrid
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.records import Reading
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.readers.spec.onto import SPACE
from orchestrator.readers.time_names import is_time_dim
from orchestrator.readers.variable import Variable


def can_move(label: str, coordinate: Variable) -> bool:
    """True for positions. Times, labels and the cells' corners must be the same in all samples."""
    is_in_time = len(coordinate.dims) == 1 and is_time_dim(coordinate.dims[0])
    kinds = "fiu" if label in (*SPACE, "mesh_points") else "f"  # other integers are labels
    is_array = bool(coordinate.dims) and coordinate.values.dtype.kind in kinds
    return is_array and not (is_time_dim(label) or is_in_time)


@dataclass(frozen=True)
class MovingCoordinate:
    """One moving coordinate of an output, with its reading in each sample."""

    output: str
    label: str
    grid: OutputGrid
    readings: Mapping[int, Reading]
    level: str | None = None

    @property
    def array(self) -> str:
        """The name of its array in the store's `samples` group."""
        suffix = "" if self.label == "mesh_points" else f"_{self.label.replace('#', 'dim')}"
        return f"{self.output}_points{suffix}"

    def digests(self, samples: list[int]) -> list[tuple[int, int | None]]:
        return [(sample, self.readings[sample].digest) for sample in samples]

    def sketches(self, samples: list[int]) -> NDArray[np.float64]:
        return np.array([self.readings[sample].sketch for sample in samples])

    def shards(self, folder: Folder, samples: list[int]) -> list[Shard]:
        """Damage to one of these shards is reported as damage to the output."""
        chosen = {sample: self.readings[sample] for sample in samples}
        found = find_shards(folder, self.array, self.grid, chosen)
        return [replace(shard, output=self.output, level=self.level) for shard in found]
