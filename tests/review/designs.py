"""Finished campaigns of formulas, whose statistics are known in closed form."""

import numpy as np

from orchestrator.api import Campaign
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import empty_campaign, fill

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def design(path, solve, samples=16, **keys):
    """`solve` takes the parameters by name, and returns numbers or `Variable`s by name."""

    def as_variables(point):
        results = solve(**point).items()
        return {k: v if isinstance(v, Variable) else Variable(np.array(v)) for k, v in results}

    folder = empty_campaign(path, samples, **{"name": path.name} | keys)
    fill(folder, range(samples), as_variables)
    refresh(folder, "cpu")
    return Campaign(folder)


def on_axes(formula, units=None, **axes):
    """The formula on the grid of these axes."""
    values = formula(*np.meshgrid(*axes.values(), indexing="ij"))
    coordinates = {name: Variable(along, (name,)) for name, along in axes.items()}
    return Variable(values, tuple(axes), units, coordinates)
