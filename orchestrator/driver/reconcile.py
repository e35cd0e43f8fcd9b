"""Fitting a study to the campaign that may already be in its folder."""

import numpy as np

from orchestrator.campaign.attempts import read_ledger, write_ledger
from orchestrator.campaign.create import copy_inputs, create_campaign, hash_inputs
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.manifest import (
    Manifest,
    read_manifest,
    read_points,
    write_manifest,
    write_points,
)
from orchestrator.campaign.records import done_samples
from orchestrator.campaign.store import discard_store
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.driver.cancel import open_attempts
from orchestrator.errors import InputError
from orchestrator.study.definition import Solver
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study


def reconcile(folder: Folder, study: Study, profile: Profile, retry_failed: bool) -> Manifest:
    """More samples, another method, other resources and another profile are fine."""
    if not folder.manifest.exists():
        return create_campaign(folder, study, profile, study_points(study))
    manifest, jobs = read_manifest(folder), open_attempts(folder)
    if manifest.study.solver == Solver() != study.solver:  # runs made elsewhere get their solver
        late = {"solver": study.solver, "constants": study.constants, "outputs": study.outputs}
        copy_inputs(study, folder)
        update = {
            "study": manifest.study.model_copy(update=late),
            "input_hashes": hash_inputs(study),
        }
        manifest = manifest.model_copy(update=update)
    if changes := _changes(manifest, study):
        if jobs or done_samples(folder):
            raise InputError(
                f"{folder.root} began with another study; what changed: {', '.join(changes)}. "
                "Undo the change, or start a new campaign with --out."
            )
        # Nothing was solved, so a mended study can start over in the same place.
        discard_store(folder)
        for sample in numbered(folder.ledgers, ".json"):
            folder.ledger(sample).unlink()
        return create_campaign(folder, study, profile, study_points(study))
    if jobs and (profile.scheduler, profile.mode) != (manifest.profile.scheduler, "job"):
        raise InputError(
            f"{folder.root} may still have jobs on {manifest.profile.scheduler}: "
            "keep that scheduler and mode, or run `colloc cancel` first"
        )
    if study.samples < manifest.study.samples:
        study = study.model_copy(update={"samples": manifest.study.samples})
    write_points(folder, _extended(read_points(folder), manifest, study))
    manifest = manifest.model_copy(update={"study": study, "profile": profile})
    write_manifest(folder, manifest)
    for sample in numbered(folder.ledgers, ".json") if retry_failed else ():
        if (ledger := read_ledger(folder, sample)).given_up:
            write_ledger(folder, sample, ledger.forgiving())
    return manifest


def _extended(stored: Array, manifest: Manifest, study: Study) -> Array:
    """The stored points stay to the bit, though another SciPy may round new ones differently."""
    is_reachable = study.origin is None or study.origin.file.exists()
    if study.samples == manifest.study.samples and not is_reachable:
        return stored
    points = study_points(study, stored[: manifest.given])
    spreads = [each.law().std() for each in study.parameters.values()]
    moved = (np.abs(points[: len(stored)] - stored) > 1e-6 * np.array(spreads)).any(axis=1)
    if moved.any():
        raise InputError(
            f"method.points: {study.method.points} now gives another point for sample "
            f"{moved.argmax()}. Undo the change, or start a new campaign with --out."
        )
    return np.vstack([stored, points[len(stored) :]])


def _changes(manifest: Manifest, study: Study) -> list[str]:
    then, now = (each.model_dump(mode="json") for each in (manifest.study, study))
    changes = [
        f"{table}.{key}"
        for table in ("parameters", "constants", "solver", "outputs")
        for key in then[table] | now[table]
        if then[table].get(key) != now[table].get(key) and key != "keep_folder"
    ]
    if not changes and list(then["parameters"]) != list(now["parameters"]):
        changes.append("the order of the parameters")
    if then["method"]["points"] != now["method"]["points"]:
        changes.append("method.points")
    if study.origin is None or study.origin.file.exists():  # else only the campaign's copy is left
        before, after = manifest.input_hashes, hash_inputs(study)
        changes += [file for file in before | after if before.get(file) != after.get(file)]
    return changes
