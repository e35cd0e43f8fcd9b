"""A campaign, as Python programs see it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.status import Status, read_status
from orchestrator.errors import CollocError
from orchestrator.study.study import Study

if TYPE_CHECKING:
    import xarray


class Campaign:
    """A read-only view of a campaign folder, with or without a driver at work in it."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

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
        """Parameters and outputs by sample, read on demand. Outputs count only where `done`."""
        return self._group("samples")

    @property
    def statistics(self) -> xarray.Dataset:
        """The latest refresh, whole and in memory."""
        while True:
            statistics = self._group("statistics").load()
            # The refresh after the next one reuses the chunks that were just read.
            if self._group("statistics").attrs["refresh"] == statistics.attrs["refresh"]:
                return statistics

    def predict(self, values: Mapping[str, float]) -> xarray.Dataset:
        """Every output at these parameter values, from the kernel interpolant."""
        from orchestrator.campaign.interpolant import predict

        return predict(self.folder, values)

    def _group(self, name: str) -> xarray.Dataset:
        import xarray

        if not (self.folder.store / "zarr.json").exists():
            raise CollocError(f"{self.path} has no store yet: run `colloc resume` on it")
        dataset: xarray.Dataset = xarray.open_zarr(self.folder.store, group=name)
        return dataset
