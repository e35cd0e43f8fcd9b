"""A campaign with levels, solved in this process: the driver's steps without its Dask cluster."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orchestrator import Campaign, Study
from orchestrator.analysis.level_points import choose_level_samples
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import add_points, read_manifest, write_points
from orchestrator.campaign.modes import solver_values
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import Provenance, Record, Sources
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.next_points import with_next_points
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile

# From the constants and the parameters' values, in one table, to the outputs.
Solve = Callable[[Mapping[str, Any]], Mapping[str, Variable]]


def new_campaign(path: Path, keys: Mapping[str, Any]) -> Folder:
    """The folders of the study with these keys and of its levels, with nothing solved."""
    study = Study.model_validate({"name": "levels", "solver": {"commands": ["true"]}, **keys})
    folder = Folder(path)
    manifest = create_campaign(folder, study, Profile(scheduler="local"), study_points(study))
    reconcile_levels(folder, manifest)
    return folder


def solved_campaign(
    path: Path, keys: Mapping[str, Any], solve: Solve, signs: ArrayLike = 1
) -> Campaign:
    """The solver gets each point with its coordinates multiplied by `signs`."""
    folder = new_campaign(path, keys)
    levels = read_manifest(folder).study.levels
    if "coarse" in levels:
        solve_open_points(folder.coarse, solve, signs)
    solve_open_points(folder, solve, signs)
    while (snapshot := Snapshot(folder)).unchosen:
        write_points(folder, with_next_points(snapshot, (), 1))
        solve_open_points(folder, solve, signs)
    for name, level in levels.items():
        if not level.is_coarse:
            samples = choose_level_samples(Snapshot(folder), name, level.samples)
            add_points(folder.level(name), snapshot.points[samples])
            solve_open_points(folder.level(name), solve, signs)
    refresh(folder, "cpu")
    return Campaign(folder)


def solver_of(
    folder: Folder, solve: Solve, signs: ArrayLike = 1
) -> Callable[[np.ndarray], Mapping[str, Variable]]:
    """The outputs at any point, with the constants of this campaign or level."""
    study = read_manifest(folder).study
    return lambda point: solve({**study.constants, **solver_values(folder, study, point * signs)})


def solve_open_points(folder: Folder, solve: Solve, signs: ArrayLike = 1) -> None:
    snapshot, solver = Snapshot(folder), solver_of(folder, solve, signs)
    for sample, point in enumerate(snapshot.points):
        if sample not in snapshot.records:
            outputs = solver(point)
            sources = Sources(returned=tuple(outputs))
            record = Record(sample, Provenance(cores=1), time.time(), 1, {}, {}, sources)
            with Stage(folder.staging / str(sample)) as stage:
                commit(folder, snapshot.manifest, stage, record, outputs)


def cell_centers(cells: int, length: float = 1) -> np.ndarray:
    return length * (np.arange(cells) + 0.5) / cells


def on_axes(values: np.ndarray, *leading: str, **axes: np.ndarray) -> Variable:
    """A solver's result on these axes, after `leading` dims that have no coordinates."""
    coordinates = {name: Variable(axis, (name,)) for name, axis in axes.items()}
    return Variable(values, (*leading, *axes), coordinates=coordinates)
