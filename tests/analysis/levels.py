"""Campaigns with levels, filled directly. A solver here is `solve(cells, point)`."""

import functools

import numpy as np

from orchestrator import Campaign
from orchestrator.analysis.level_points import choose_level_samples
from orchestrator.campaign.manifest import add_points, read_manifest, read_points, write_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.next_points import with_next_points
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import UNIT, empty_campaign, fill


def centers(cells):
    return (np.arange(cells) + 0.5) / cells


def along(x, values, **keys):
    return Variable(values, ("x",), coordinates={"x": Variable(x, ("x",))}, **keys)


def grids(own, *others, samples=3):
    """The study's keys for these numbers of cells."""
    tables = [{"constants": {"cells": n}, "cell_size": own / n, "samples": samples} for n in others]
    return {"constants": {"cells": own}, "grids": tables}


def fill_level(folder, solve, without=()):
    cells = read_manifest(folder).study.constants["cells"]
    samples = [s for s in range(len(read_points(folder))) if s not in without]
    fill(folder, samples, functools.partial(solve, cells))


def with_levels(path, solve, samples=6, failed_coarse=(), **keys):
    folder = empty_campaign(path, samples, **{"parameters": {"a": UNIT}} | keys)
    study = read_manifest(folder).study
    reconcile_levels(folder, read_manifest(folder))
    if study.coarse:
        fill_level(folder.coarse, solve, failed_coarse)
        write_points(folder, with_next_points(Snapshot(folder), (), samples))
    fill_level(folder, solve)
    for level in study.grids:
        chosen = choose_level_samples(Snapshot(folder), level.name, level.samples)
        add_points(folder.level(level.name), read_points(folder)[chosen])
        fill_level(folder.level(level.name), solve)
    refresh(folder, "cpu")
    return Campaign(folder)


def summary_of(campaign, output="u"):
    return campaign.status().statistics.outputs[output]


def warned(campaign, output="u"):
    return {warning.kind: warning.values for warning in summary_of(campaign, output).warnings}
