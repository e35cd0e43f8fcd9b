"""Campaigns whose results pass through the readers, with no driver and no solver."""

import time

from orchestrator.api import Campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import Provenance, Record, Sources
from orchestrator.readers.files import SolverFiles
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.outputs import read_outputs
from tests.stored_campaign import UNIT, empty_campaign


def solved(tmp_path, outputs, write, samples=8, **keys):
    """`write(folder, a, ...)` stands for the solver."""
    keys = {"parameters": {"a": UNIT}, "outputs": outputs} | keys
    folder = empty_campaign(tmp_path / "campaign", samples, **keys)
    manifest = read_manifest(folder)
    for sample, point in enumerate(read_points(folder)):
        (work := tmp_path / f"solve{sample}").mkdir()
        write(work, *point)
        outcomes = read_outputs(manifest.study, tmp_path, SolverFiles(work, work / "log"), outputs)
        with Stage(folder.staging / str(sample)) as stage:
            record = Record(sample, Provenance(), time.time(), 1, {}, {}, Sources())
            commit(folder, manifest, stage, record, outcomes)
    refresh(folder, "cpu")
    return Campaign(folder)


def problems(campaign):
    by_sample = campaign.status().snapshot.problems
    return [problem.message for own in by_sample.values() for problem in own.values()]
