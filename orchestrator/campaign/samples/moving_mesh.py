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
from orchestrator.readers.transforms.series import is_time
from orchestrator.readers.variable import Variable


def can_move(label: str, coordinate: Variable) -> bool:
    """Positions can. Times, the cells' corners and labels have to agree."""
    is_in_time = len(coordinate.dims) == 1 and is_time(coordinate.dims[0])
    kinds = "fiu" if label in (*SPACE, "mesh_points") else "f"  # other integers are labels
    is_array = bool(coordinate.dims) and coordinate.values.dtype.kind in kinds
    return is_array and not (is_time(label) or is_in_time)


@dataclass(frozen=True)
class MovingCoordinate:
    """One moving coordinate of an output, through the samples."""

    output: str
    label: str
    grid: OutputGrid
    readings: Mapping[int, Reading]

    @property
    def array(self) -> str:
        """Its name among the store's samples."""
        suffix = "" if self.label == "mesh_points" else f"_{self.label.replace('#', 'dim')}"
        return f"{self.output}_points{suffix}"

    def sketches(self, samples: list[int]) -> NDArray[np.float64]:
        return np.array([self.readings[sample].sketch for sample in samples])

    def shards(self, folder: Folder, samples: list[int]) -> list[Shard]:
        """Damage to one is damage to its output."""
        chosen = {sample: self.readings[sample] for sample in samples}
        found = find_shards(folder, self.array, self.grid, chosen)
        return [replace(shard, output=self.output) for shard in found]
