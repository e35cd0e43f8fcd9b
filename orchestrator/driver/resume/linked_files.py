"""Input files in linked folders, which releases up to 1.1.0 left out of a campaign's hashes."""

import logging
from datetime import datetime
from pathlib import Path

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.input_copies import input_copy, is_among, is_reachable
from orchestrator.campaign.input_hashes import hash_files
from orchestrator.campaign.manifest import Manifest
from orchestrator.common.wording import listed
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
_FILES_NAMED = 3


def with_linked_files(
    folder: Folder, before: Manifest, hashes: dict[str, str]
) -> tuple[Manifest, dict[str, str]]:
    """Return the stored manifest and the current `hashes`, so that both list the same linked files.

    For a file in `solver.links`, nothing shows what the solver was given, so it is taken as it is
    now. A file in `solver.inputs` has a copy, which all solves get. If the file differs from that
    copy, it stays out of the hashes, so that each resume warns again.
    """
    study = before.study
    if before.hashes_follow_links or not is_reachable(study):
        return before, hashes
    unhashed = [
        file for file in sorted(hashes.keys() - before.input_hashes) if _is_hidden(study, file)
    ]
    copies = {
        file: input_copy(folder.inputs, file)
        for file in unhashed
        if not is_among(file, study.solver.links)
    }
    copied = hash_files({file: copy for file, copy in copies.items() if copy.is_file()}, folder.top)
    changed = [file for file in copies if copied.get(file) != hashes[file]]
    hashes = {file: digest for file, digest in hashes.items() if file not in changed}
    added = {file: hashes[file] for file in unhashed if file in hashes}
    if added and not before.level:
        _warn_of_added_files(before, list(added))
    if changed and not before.level:
        log.warning(
            "Warning: these input files have changed since the campaign began: %s. All its solves "
            "still get the earlier files, from %s. For the new ones, start a new campaign with "
            "--out.",
            listed(changed, _FILES_NAMED),
            folder.inputs,
        )
    update = {"input_hashes": before.input_hashes | added, "hashes_follow_links": not changed}
    return before.model_copy(update=update), hashes


def _is_hidden(study: Study, file: str) -> bool:
    """True if the solver gets this file, but only through a linked folder inside an input."""
    path, sources = Path(file), [*study.solver_files(), *study.solver.links]
    return is_among(file, sources) and all(
        any((study.folder / source / inner).is_symlink() for inner in inside.parents[:-1])
        for source in sources
        if path.is_relative_to(source)
        for inside in [path.relative_to(source)]
    )


def _warn_of_added_files(before: Manifest, files: list[str]) -> None:
    created = datetime.fromisoformat(before.created).timestamp() + 1  # it has whole seconds
    newer = [file for file in files if (before.study.folder / file).stat().st_mtime > created]
    evidence = "None of them is newer than the campaign."
    if newer:
        evidence = (
            f"These are newer than the campaign: {listed(newer, _FILES_NAMED)}. If they have "
            "changed since the first solve, start a new campaign with --out."
        )
    log.warning(
        "Warning: an earlier release made this campaign, and did not record the input files in "
        "linked folders: %s. They are checked for changes from now on. %s",
        listed(files, _FILES_NAMED),
        evidence,
    )
