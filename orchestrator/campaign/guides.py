"""From a campaign's coarse samples to each output's `Guide`."""

import functools
from dataclasses import dataclass, field

import numpy as np

from orchestrator.campaign.inventory import Inventory
from orchestrator.collocation.choice import fewest_to_adapt
from orchestrator.collocation.guide import Guide
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.gaps import beyond, cluster_of, is_extrapolated
from orchestrator.collocation.points.sequences import distinct_points

_KEPT_GUIDES = 12  # each spares every refresh a fit, and holds a matrix of coarse samples squared


@dataclass(frozen=True)
class _Request:
    identity: tuple[str, ...]
    output: str
    inventory: Inventory = field(compare=False)


def guide_of(inventory: Inventory, output: str) -> Guide | None:
    """None if too few coarse samples have this output, or it is the same in all."""
    coarse = inventory.coarse
    if not (coarse and coarse.readings.get(output)):
        return None
    identity = coarse.manifest.id, coarse.basis, inventory.manifest.view
    return _guide(_Request(identity, output, inventory))


@functools.lru_cache(_KEPT_GUIDES)
def _guide(request: _Request) -> Guide | None:
    inventory, output = request.inventory, request.output
    coarse, parameters = inventory.coarse, inventory.study.parameters
    assert coarse
    used = coarse.used(output)
    values = np.array([coarse.readings[output][sample].sketch for sample in used])
    if len(used) < fewest_to_adapt(len(parameters)) or not np.ptp(values, axis=0).any():
        return None
    return Guide(coarse.points[used], values, parameters, _blanks(inventory, coarse, used))


def _blanks(inventory: Inventory, coarse: Inventory, used: list[int]) -> Array:
    """Points in regions with no coarse result: they failed there, or the ranges have grown."""
    parameters, nodes = inventory.study.parameters, coarse.points[used]
    others = np.delete(coarse.points, used, axis=0)
    blanks = [others if cluster_of(parameters, others, nodes) else others[:0]]
    first = inventory.manifest.first_parameters
    if first and is_extrapolated(parameters, first, nodes):
        drawn = distinct_points(parameters, len(coarse.points), "sobol")
        blanks.append(drawn[beyond(coarse.points, drawn)])
    return np.vstack(blanks)
