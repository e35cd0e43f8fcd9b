"""Each small output's mean against the number of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.overview import entry_labels
from orchestrator.campaign.summary import Refresh
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report.slices import with_units

BAND = 2  # estimated errors to each side


@dataclass(frozen=True)
class Trace:
    label: str
    samples: Array
    mean: Array
    low: Array
    high: Array


def traces(inventory: Inventory, history: Sequence[Refresh]) -> list[Trace]:
    """From the refreshes that have an error estimate."""
    found = []
    for name, form in inventory.forms.items():
        known = [
            (each.outputs[name].samples, each.outputs[name])
            for each in history
            if name in each.outputs
        ]
        known = [
            (count, each)
            for count, each in known
            if None not in each.error and len(each.mean) == math.prod(form.layout.shape)
        ]
        if not known:
            continue
        samples = np.array([count for count, _ in known], float)
        for entry, label in enumerate(entry_labels(name, form.layout.shape)):
            mean = np.array([each.mean[entry] for _, each in known])
            band = BAND * np.array([each.error[entry] for _, each in known], float)
            found.append(
                Trace(
                    with_units(label, inventory.units[name]),
                    samples,
                    mean,
                    mean - band,
                    mean + band,
                )
            )
    return found
