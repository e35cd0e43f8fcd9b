"""Dask's progress bar, which counts only the tasks and data that a client still holds."""

from collections.abc import Collection
from typing import Any

from distributed import Client, Future

from orchestrator.driver.cluster import OWN_REDUCER


class ProgressBar:
    """Holds a future for each sample of a level that has ended, so that the bar counts it."""

    def __init__(self, client: Client, prefix: str) -> None:
        self._client, self._prefix = client, prefix
        self._held: dict[int, Future[Any]] = {}
        self._batches = 0

    def show_done(self, samples: Collection[int]) -> None:
        """This holds data in the driver, since Dask would repeat a task when its worker leaves."""
        if new := [sample for sample in samples if sample not in self._held]:
            self._batches += 1  # The old key of a repaired sample may not be released yet.
            keys = {f"{self._prefix}-{sample}-{self._batches}-done": sample for sample in new}
            held = self._client.scatter(keys, workers=[OWN_REDUCER], direct=False)
            self._held |= {sample: held[key] for key, sample in keys.items()}

    def show_failed(self, sample: int, task: Future[Any]) -> None:
        self._held[sample] = task

    def forget(self, sample: int) -> None:
        self._held.pop(sample, None)
