"""Campaigns filled directly, with no driver and no solver."""

import time

import numpy as np

from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import Provenance, Record, Sources
from orchestrator.readers.variable import Variable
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


def empty_campaign(path, samples=8, **keys):
    table = {"name": "stored", "samples": samples, "parameters": {"a": UNIT, "b": UNIT}}
    table |= {"solver": {"commands": ["true"]}}
    study = Study.model_validate(table | keys)
    folder = Folder(path)
    create_campaign(folder, study, Profile(scheduler="local"), study_points(study))
    return folder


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
