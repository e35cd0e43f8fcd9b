"""Dask's progress bar, which counts only the tasks and data that someone still holds."""

from collections.abc import Collection
from typing import Any

from distributed import Client, Future

from orchestrator.driver.cluster import OWN_REDUCER


class ProgressBar:
    """Holds something for each ended sample, so that the bar covers the whole campaign."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._held: dict[int, Future[Any]] = {}
        self._batches = 0

    def show_done(self, samples: Collection[int]) -> None:
        """As data in the driver. A finished task would be run again when its worker leaves."""
        if samples:
            self._batches += 1  # a repaired sample's old key may not have been released yet
            keys = {f"sample-{sample}-{self._batches}-done": sample for sample in samples}
            held = self._client.scatter(keys, workers=[OWN_REDUCER], direct=False)
            self._held |= {sample: held[key] for key, sample in keys.items()}

    def show_failed(self, sample: int, task: Future[Any]) -> None:
        self._held[sample] = task

    def forget(self, sample: int) -> None:
        self._held.pop(sample, None)
