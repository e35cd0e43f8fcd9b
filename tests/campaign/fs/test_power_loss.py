"""After a power loss, a directory may have only the entries that it had when it was last synced.

No power is cut here. The tests watch the calls of fsync, and work out what is sure to survive.
"""

import errno
import os
import stat
from pathlib import Path

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, note
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.reduction.refresh import refresh
from orchestrator.sample import collector
from orchestrator.sample.attempt import Runner
from tests.command_line import shell_study
from tests.stored_campaign import empty_campaign, fill, take_up

FIELD = 'outputs.u = { file = "u.csv", variable = "u" }\nsolver.inputs = ["case"]'


class Disk:
    def __init__(self, monkeypatch):
        self._files, self._entries, self._monkeypatch = set(), {}, monkeypatch
        monkeypatch.setattr(os, "fsync", self._sync)

    def _sync(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            entries = {entry.name: entry.inode() for entry in os.scandir(descriptor)}
            self._entries[status.st_ino] = entries
        else:
            self._files.add((status.st_ino, status.st_mtime_ns, status.st_size))

    def at_risk(self, top, *parts):
        """The files below `top` that a power loss could take away or cut short."""
        files = [path for part in parts for path in top.glob(part) if path.is_file()]
        assert files
        return [file for file in files if not self._survives(top, file)]

    def _survives(self, top, file):
        status = file.stat()
        way = [path for path in (file, *file.parents) if top in path.parents]
        return (status.st_ino, status.st_mtime_ns, status.st_size) in self._files and all(
            self._entries.get(path.parent.stat().st_ino, {}).get(path.name) == path.stat().st_ino
            for path in way
        )

    def before_replacing(self, target, look):
        """Returns a list that gets the result of `look()` just before each rename to `target`."""
        seen, replace = [], os.replace

        def watch(source, destination):
            if Path(destination) == target:
                seen.append(look())
            replace(source, destination)

        self._monkeypatch.setattr(os, "replace", watch)
        return seen


@pytest.mark.slow
def test_a_record_never_outlives_its_shards_nor_a_solvers_folder_its_record(tmp_path, monkeypatch):
    (tmp_path / "case/system").mkdir(parents=True)
    (tmp_path / "case/system/controlDict").write_text("end 1")
    disk, top = Disk(monkeypatch), tmp_path / "run"
    folder = take_up(shell_study(tmp_path, r"printf 'x,u\n0,1\n1,2\n' > u.csv", 2, FIELD))
    note(folder, 0, Attempt(1, job_name="noted before it is submitted"))
    assert disk.at_risk(top, "**/*") == []

    results = "forms/**/*", "kept/*"
    at_commit = disk.before_replacing(folder.record(0), lambda: disk.at_risk(top, *results))
    at_removal = []
    monkeypatch.setattr(
        collector, "remove_folder", lambda _: at_removal.append(disk.at_risk(top, "records/*"))
    )
    for sample in (0, 1):
        assert Runner(folder).run(sample, Attempt(1)) is None
    assert at_commit == at_removal == [[]]


@pytest.mark.slow
def test_the_stores_metadata_never_outlives_its_arrays(tmp_path, monkeypatch):
    disk = Disk(monkeypatch)
    fill(folder := empty_campaign(tmp_path), range(3))
    root = folder.store / "zarr.json"
    at_commit = disk.before_replacing(root, lambda: disk.at_risk(tmp_path, "store.zarr/*/**/*"))
    refresh(folder, "cpu")
    assert at_commit == [[]] and disk.at_risk(tmp_path, "store.zarr/zarr.json") == []


def test_a_file_system_that_cannot_sync_directories_still_works(tmp_path, monkeypatch):
    def sync_files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", sync_files_only)
    write_atomically(tmp_path / "file", b"content")
    assert (tmp_path / "file").read_bytes() == b"content"
