"""Which changes to a study make its solves obsolete."""

import logging
from datetime import datetime

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.input_copies import input_copy, is_among, is_reachable
from orchestrator.campaign.input_hashes import hash_files, hash_inputs, hidden_by_link
from orchestrator.campaign.manifest import Manifest
from orchestrator.study.field_changes import field_changes
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
_GIVEN_TO_THE_SOLVER = ("commands", "function", "inputs", "links", "write")
_FILES_NAMED = 3


def current_hashes(study: Study, before: Manifest, cache: Folder) -> dict[str, str]:
    """If the study file is gone, the inputs count as unchanged."""
    return hash_inputs(study, cache) if is_reachable(study) else before.input_hashes


def gains_solver(before: Manifest, study: Study) -> bool:
    """True if a campaign of imported runs now gets a solver for further samples."""
    return study.solver.can_solve and not before.study.solver.can_solve


def obsoleting_changes(before: Manifest, study: Study, hashes: dict[str, str]) -> list[str]:
    """Return the keys and the files that give the solver something else than before."""
    old = before.study
    names = old.declared_parameters.keys() ^ study.declared_parameters.keys()
    changes = [f"parameters.{name}" for name in sorted(names)] + field_changes(old, study)
    if gains_solver(before, study):
        return changes
    then, now = (version.model_dump(mode="json") for version in (old, study))
    keys = [("constants", name) for name in then["constants"] | now["constants"]]
    keys += [("solver", name) for name in _GIVEN_TO_THE_SOLVER]
    changes += [
        f"{table}.{key}" for table, key in keys if then[table].get(key) != now[table].get(key)
    ]
    given = [*old.solver_files(), *old.solver.links, *study.solver_files(), *study.solver.links]
    return changes + [
        file
        for file in before.input_hashes | hashes
        if before.input_hashes.get(file) != hashes.get(file) and is_among(file, given)
    ]


def with_linked_files(folder: Folder, before: Manifest, hashes: dict[str, str]) -> Manifest:
    """Add the hashes that releases up to 1.1.0 left out: those of files in linked folders.

    The campaign has copies of those in `solver.inputs`. For those in `solver.links`, nothing shows
    what the solver was given, so they are taken as they are now.
    """
    study = before.study
    if before.hashes_follow_links or not is_reachable(study):
        return before
    hidden = [
        file
        for file in hashes.keys() - before.input_hashes.keys()
        if is_among(file, [*study.solver_files(), *study.solver.links])
        and hidden_by_link(study, file)
    ]
    linked = {file: hashes[file] for file in sorted(hidden) if is_among(file, study.solver.links)}
    copies = {file: input_copy(folder.inputs, file) for file in hidden if file not in linked}
    copied = hash_files({file: copy for file, copy in copies.items() if copy.is_file()}, None)
    if hidden and not before.level:
        _warn_of_unhashed_files(before, sorted(hidden))
    update = {"input_hashes": before.input_hashes | linked | copied, "hashes_follow_links": True}
    return before.model_copy(update=update)


def _warn_of_unhashed_files(before: Manifest, files: list[str]) -> None:
    created = datetime.fromisoformat(before.created).timestamp() + 1  # it has whole seconds
    newer = [file for file in files if (before.study.folder / file).stat().st_mtime > created]
    evidence = "None of them is newer than the campaign."
    if newer:
        evidence = (
            f"These are newer than the campaign: {_some(newer)}. If they have changed since the "
            "first solve, start a new campaign with --out."
        )
    log.warning(
        "Warning: an earlier release made this campaign, and did not record the input files in "
        "linked folders: %s. They are checked for changes from now on. %s",
        _some(files),
        evidence,
    )


def _some(files: list[str]) -> str:
    named = ", ".join(files[:_FILES_NAMED])
    return f"{named} and {len(files) - _FILES_NAMED} more" if files[_FILES_NAMED:] else named
