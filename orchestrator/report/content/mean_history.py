"""Each scalar's mean against the number of samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.campaign.store.history import Refresh
from orchestrator.common.types import Array
from orchestrator.report.content.scalar_samples import Scalar

BAND = 2  # estimated errors to each side


@dataclass(frozen=True)
class MeanHistory:
    label: str
    samples: Array
    mean: Array
    low: Array
    high: Array


def mean_histories(scalars: Sequence[Scalar], history: Sequence[Refresh]) -> list[MeanHistory]:
    """From the refreshes that have an error estimate."""
    found = []
    for scalar in scalars:
        briefs = [each.outputs[scalar.output] for each in history if scalar.output in each.outputs]
        rows = [
            (each.samples, each.mean[scalar.entry], each.error[scalar.entry])
            for each in briefs
            if scalar.entry < len(each.mean) and each.error[scalar.entry] is not None
        ]
        if rows:
            samples, mean, error = np.array(rows, float).T
            band = BAND * error
            found.append(MeanHistory(scalar.label, samples, mean, mean - band, mean + band))
    return found
