"""Each scalar's mean against the number of samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.campaign.store.history import Refresh
from orchestrator.common.types import Array
from orchestrator.report.content.captions import BAND
from orchestrator.report.content.scalar_samples import Scalar


@dataclass(frozen=True)
class MeanHistory:
    label: str
    samples: Array
    mean: Array
    low: Array
    high: Array


def mean_histories(scalars: Sequence[Scalar], history: Sequence[Refresh]) -> list[MeanHistory]:
    """Only the refreshes that have an estimate of the error count."""
    found = []
    for scalar in scalars:
        name, entry = scalar.output, scalar.entry
        summaries = [refresh.outputs[name] for refresh in history if name in refresh.outputs]
        rows = [
            (summary.samples, summary.mean[entry], summary.error[entry])
            for summary in summaries
            if entry < len(summary.mean) and summary.error[entry] is not None
        ]
        if rows:
            samples, mean, error = np.array(rows, float).T
            band = BAND * error
            found.append(MeanHistory(scalar.label, samples, mean, mean - band, mean + band))
    return found
