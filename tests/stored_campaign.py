"""Campaigns that are made and filled in the test's own process, with no driver."""

import time

import numpy as np

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.pending import backlog, may_solve
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import Provenance, Record, Sources, recorded_attempt
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.driver.resume.cleanup import remove_spent_folders
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.attempt import Runner
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
X, Y, Z = np.linspace(0, 1, 5), np.linspace(0, 2, 4), np.linspace(0, 3, 3)


def drag_and_velocity(point):
    a, b = point["a"], point["b"]
    x, y, z = np.meshgrid(X, Y, Z, indexing="ij")
    grid = {
        name: Variable(values, (name,), "m") for name, values in zip("xyz", (X, Y, Z), strict=True)
    }
    velocity = np.stack([a * x, np.exp(b) * y, a * b + z])
    return {
        "drag": Variable(np.array(a + b**2), units="N"),
        "velocity": Variable(velocity, ("component", "x", "y", "z"), "m/s", grid),
    }


def only_drag(point):
    return {"drag": Variable(np.array(point["a"]))}


def empty_campaign(path, samples=8, **keys):
    table = {"name": "stored", "samples": samples, "parameters": {"a": UNIT, "b": UNIT}}
    table |= {"solver": {"commands": ["true"]}}
    study = Study.model_validate(table | keys)
    folder = Folder(path)
    create_campaign(folder, study, Profile(scheduler="local"), study_points(study))
    return folder


def take_up(study_file, scheduler="local", retry_failed=False):
    """Create or reconcile the campaign `run` beside a study file, as a driver does at its start."""
    folder, profile = Folder(study_file.with_name("run")), Profile(scheduler=scheduler)
    reconcile_levels(folder, reconcile(folder, Study.load(study_file), profile, retry_failed))
    return folder


def run_without_driver(study_file, retry_failed=False, solve_again=False):
    """Do what `colloc run` does, one attempt after the other in this process, with no retries."""
    folder = take_up(study_file, retry_failed=retry_failed)
    options = ResumeOptions(retry_failed, solve_again)
    for kinds in ([Work.READ], [Work.SOLVE, Work.SOLVE_AGAIN]):
        snapshot = Snapshot(folder)
        for sample, pending in backlog(snapshot, options).items():
            if pending.work in kinds and (pending.work is Work.READ or may_solve(snapshot, sample)):
                recorded = recorded_attempt(folder, snapshot.manifest, sample)
                numbers = [attempt.number for attempt in pending.ledger.attempts]
                attempt = Attempt(max([recorded, *numbers]) + 1, work=pending.work)
                assert Runner(folder).run(sample, attempt) is None
    refresh(folder, "cpu")
    remove_spent_folders(Snapshot(folder))
    return Campaign(folder)


def fill(folder, samples, solve=drag_and_velocity):
    manifest, points = read_manifest(folder), read_points(folder)
    names = manifest.study.parameters
    for sample in samples:
        outputs = solve(dict(zip(names, points[sample], strict=True)))
        with Stage(folder.staging / str(sample)) as stage:
            record = Record(
                sample,
                Provenance(cores=1),
                time.time(),
                1,
                {},
                {},
                Sources(returned=tuple(outputs)),
            )
            commit(folder, manifest, stage, record, outputs)
