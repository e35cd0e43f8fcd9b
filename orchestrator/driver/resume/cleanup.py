"""Removing the solvers' folders that a campaign no longer needs. The caller holds the lock."""

from orchestrator.campaign.attempts.work_folders import remove_if_untouched
from orchestrator.campaign.fs.paths import numbered
from orchestrator.campaign.samples.snapshot import Snapshot


def remove_spent_folders(snapshot: Snapshot) -> int:
    """Remove the folders of samples that now have every output, and return the bytes freed.

    A job leaves its folder in place if a reading was missing, or unlike the other samples'.
    """
    folder, solver, freed = snapshot.folder, snapshot.study.solver, 0
    for sample in numbered(folder.work_folders) & snapshot.whole:
        record = snapshot.records[sample]
        is_archived = record.sources.packed_with == (solver.keep or ())
        if is_archived and not solver.keep_folder:
            freed += remove_if_untouched(folder.work(sample), record.finished)
    return freed
