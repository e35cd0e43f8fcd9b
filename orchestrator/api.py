"""A campaign, as Python programs see it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.publish import open_group, statistics_attributes
from orchestrator.status.status import Status, read_status
from orchestrator.status.tables import as_html, describe_counts
from orchestrator.study.study import Study

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

    from orchestrator.analysis.surrogate import Interpolant
    from orchestrator.common.types import Array


class Campaign:
    """A read-only view of a campaign folder, with or without a driver at work in it."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._interpolant: Interpolant | None = None
        self._state: object = None  # of the samples and the kernels, when that was made

    @classmethod
    def open(cls, path: str | Path) -> Self:
        folder = Folder(Path(path).absolute())
        read_manifest(folder)
        return cls(folder)

    @property
    def path(self) -> Path:
        return self.folder.root

    @property
    def study(self) -> Study:
        return read_manifest(self.folder).study

    def status(self) -> Status:
        return read_status(self.folder)

    @property
    def samples(self) -> xarray.Dataset:
        """Parameters and outputs by sample, read on demand. One counts only where `NAME_done`."""
        return open_group(self.folder, "samples")

    @property
    def statistics(self) -> xarray.Dataset:
        """The latest refresh, whole and in memory."""
        while True:
            statistics = open_group(self.folder, "statistics", in_chunks=False).load()
            # The refresh after the next one reuses the chunks that were just read.
            if (
                open_group(self.folder, "statistics", in_chunks=False).attrs["refresh"]
                == statistics.attrs["refresh"]
            ):
                return statistics

    def predict(self, values: Mapping[str, float]) -> xarray.Dataset:
        """Every output at these parameter values, from the kernel interpolant."""
        return self.interpolant().predict(values)

    def quantile(self, output: str, probability: ArrayLike) -> Array:
        """From the interpolant, cell by cell. For a field that takes a pass through the store."""
        return self.interpolant().quantile(output, probability)

    def exceedance(self, output: str, threshold: ArrayLike) -> Array:
        """Likewise, the probability that the output is above `threshold`."""
        return self.interpolant().exceedance(output, threshold)

    def interpolant(self) -> Interpolant:
        from orchestrator.analysis.surrogate import Interpolant

        before = self._interpolant.snapshot if self._interpolant else None
        snapshot = Snapshot(self.folder, before=before)
        state = snapshot.basis, statistics_attributes(self.folder).get("refresh")
        if not (self._interpolant and state == self._state):
            self._interpolant, self._state = Interpolant(snapshot), state
        return self._interpolant

    def __repr__(self) -> str:
        status = self.status()
        return f"<Campaign {status.name!r}, {status.state}: {describe_counts(status)}>"

    def _repr_html_(self) -> str:
        return as_html(self.status())
