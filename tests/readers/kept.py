"""Reading an output from a solver's folder, and again from what a campaign keeps of it."""

import tempfile
from pathlib import Path

import numpy as np

from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.records import Problem
from orchestrator.readers.files import SolverFiles
from orchestrator.sample import archive
from orchestrator.sample.outputs import read_outputs
from tests.reading import OutputError, study_with


def outcome(files, output):
    found = read_outputs(study_with(output), files.root, files, ["u"])["u"]
    if isinstance(found, Problem):
        raise OutputError(found.message, found.missing_reason)
    return found


def kept(files, into, links=()):
    """The solver's files as a later reading finds them."""
    with Stage(into / "stages") as stage:
        archive.archive_files(
            stage, into / "0.zip", files, archive.files_to_keep(files, ()), {}, links
        )
    note = archive.extract(into / "0.zip", root := into / "unpacked")
    for link in links:
        (root / link).parent.mkdir(exist_ok=True)
        (root / link).symlink_to((files.root / link).resolve())
    return SolverFiles(root, None, archive.absent_files(note, root), note.stale)


def read_twice(folder, output):
    """Fails unless the kept files give the same."""
    first = outcome(files := SolverFiles(folder), output)
    with tempfile.TemporaryDirectory() as scratch:
        assert_same(outcome(kept(files, Path(scratch)), output), first)
    return first


def assert_same(found, expected):
    assert (found.dims, found.coordinates.keys()) == (expected.dims, expected.coordinates.keys())
    np.testing.assert_array_equal(found.values, expected.values)
    for name, each in expected.coordinates.items():
        np.testing.assert_array_equal(found.coordinates[name].values, each.values, name)
