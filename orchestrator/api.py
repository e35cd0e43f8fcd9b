"""A campaign, as Python programs see it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.opening import open_group, read_statistics, statistics_attributes
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.status.statistics_warnings import far_quantile_warnings
from orchestrator.status.status import Status, read_status
from orchestrator.status.tables import as_html, describe_counts
from orchestrator.status.wording import word
from orchestrator.study.study import Study

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

    from orchestrator.analysis.surrogate import Interpolant
    from orchestrator.collocation.parameters.distributions import Value
    from orchestrator.common.types import Array

log = logging.getLogger(__name__)


class Campaign:
    """A read-only view of a campaign folder. A driver may be working in it at the same time."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._interpolant: Interpolant | None = None
        self._fitted_to: object = None  # the samples and the refresh that the interpolant has seen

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
        """The parameters and outputs of each sample, which are read on demand.

        An output's value is valid only where `NAME_done` is true.
        """
        return open_group(self.folder, "samples")

    @property
    def statistics(self) -> xarray.Dataset:
        """All statistics of the latest refresh, in memory."""
        return read_statistics(self.folder, lambda statistics: statistics.load())

    def predict(self, values: Mapping[str, Value], error: bool = False) -> xarray.Dataset:
        """Every output at these parameter values. Other parameters take their medians.

        If `error` is true, the result also has `NAME_error`. A point far from the samples is
        logged as a warning.
        """
        from orchestrator.review import prediction as review

        interpolant = self.interpolant()
        parameters = interpolant.snapshot.study.parameters
        values = review.complete_values(parameters, values)
        prediction = interpolant.predict(values, error)
        warnings = review.distance_warnings(interpolant.snapshot, values)
        for warning in warnings:
            log.warning("%s", warning)
        if error:
            prediction.attrs |= {
                "at": review.shown_values(parameters, values),
                "warnings": warnings,
                "notes": review.prediction_notes(interpolant.snapshot),
            }
        return prediction

    def compare(self, other: Campaign) -> xarray.Dataset:
        """The `other` design minus this one, at the same uncertain inputs and on this one's grids.

        Each output has `NAME_difference`, `NAME_difference_error`, `NAME_difference_std` and
        `NAME_probability_greater`. The attribute `warnings` says what was left out.
        """
        from orchestrator.review.comparison import compare

        comparison = compare(self.interpolant(), other.interpolant())
        for which, campaign in (("first", self), ("second", other)):
            if (state := campaign.status().state) != "complete":
                comparison.attrs["warnings"].append(
                    f"Warning: the {which} campaign is {state}. Its status says what is missing."
                )
        return comparison

    def quantile(self, output: str, probability: ArrayLike) -> Array:
        """A quantile in each cell, from the interpolant. A field takes one pass over the store."""
        interpolant = self.interpolant()
        quantiles = interpolant.quantile(output, probability)
        levels = np.ravel(probability).tolist()
        for warning in far_quantile_warnings(
            output, levels, len(interpolant.snapshot.used(output))
        ):
            log.warning("%s", warning)
        return quantiles

    def quantile_error(self, output: str, probability: ArrayLike) -> Array:
        """The sampling error of `quantile`."""
        return self.interpolant().quantile_error(output, probability)

    def exceedance(self, output: str, threshold: ArrayLike) -> Array:
        """The probability that the output is above `threshold`, in each cell."""
        return self.interpolant().exceedance(output, threshold)

    def exceedance_error(self, output: str, threshold: ArrayLike) -> Array:
        """The sampling error of `exceedance`."""
        return self.interpolant().exceedance_error(output, threshold)

    def interpolant(self) -> Interpolant:
        from orchestrator.analysis.surrogate import Interpolant

        before = self._interpolant.snapshot if self._interpolant else None
        snapshot = Snapshot(self.folder, before=before)
        state = snapshot.basis, statistics_attributes(self.folder).get("refresh")
        if not (self._interpolant and state == self._fitted_to):
            self._interpolant = Interpolant(snapshot, on_warning=_log_warning)
            self._fitted_to = state
        return self._interpolant

    def __repr__(self) -> str:
        status = self.status()
        return f"<Campaign {status.name!r}, {status.state}: {describe_counts(status)}>"

    def _repr_html_(self) -> str:
        return as_html(self.status())


def _log_warning(output: str, warning: WarningRecord) -> None:
    log.warning("%s", word(output, warning))
