"""SIGKILL just before each change to the files: chance would miss most of those moments."""

import itertools
import multiprocessing
import os
import shutil
import signal
import sys
from pathlib import Path

import xarray

from orchestrator import Campaign, Profile, Study
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.commands import offline
from orchestrator.driver.loop import work_to_do
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.driver.resume.reread import read_light
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.attempt import Runner
from tests.command_line import shell_study

_CHANGES = {"os.rename", "os.link", "os.remove", "os.rmdir"}
_PROCESSES = multiprocessing.get_context("forkserver")  # which imports only once
_PROCESSES.set_forkserver_preload([__name__, "scipy.stats", "zarr"])
_LOCAL = Profile(scheduler="local")


def migration(top, name="1-half-finished"):
    """A campaign of format 1, and the action that migrates it."""
    shutil.unpack_archive(Path(__file__).parent / f"formats/{name}.zip", top / "run")
    return _analyze


def rereading(top):
    """A solved campaign whose study has gained a field, and the action that reads it."""
    table = r"printf 'x,u\n0,%s\n1,2\n2,3\n' {{ a }} > line.csv"
    study = shell_study(top, table, 3, 'solver.keep = ["line.csv"]')
    reconcile(folder := Folder(top / "run"), Study.load(study), _LOCAL, retry_failed=False)
    for sample in range(3):
        assert Runner(folder).run(sample, Attempt(1)) is None
    refresh(folder, "cpu")
    study.write_text(study.read_text() + '\noutputs.u = { file = "line.csv", variable = "u" }')
    return _read_again


def sweep(top, action, every=1):
    """Each kill is in a fresh copy, which must then open, and end as if there had been none.

    Returns the number of kills.
    """
    before = _contents(top / "run")
    action(calm := shutil.copytree(top / "run", top / "calm"))
    after = _contents(calm)
    kills = 0
    while True:
        change = every * (kills + 1)
        copy = shutil.copytree(top / "run", top / "copy")
        child = _PROCESSES.Process(target=_until_change, args=(action, copy, change))
        child.start()
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL)
        samples, statistics = _contents(copy)
        assert any(statistics.equals(each) for _, each in (before, after)), change
        kept, done = list(before[0].data_vars), {"sample": samples.done.values}
        assert (samples.done >= before[0].done).all(), change
        assert samples[kept].isel(done).equals(after[0][kept].isel(done)), change
        action(copy)
        for mine, undisturbed in zip(_contents(copy), after, strict=True):
            xarray.testing.assert_equal(mine, undisturbed)
        shutil.rmtree(copy)
        if not child.exitcode:
            return kills
        kills += 1


def _contents(root):
    campaign = Campaign.open(root)
    return campaign.samples.load(), campaign.statistics.load()


def _analyze(root):
    assert not offline.analyze(Folder(root), {})


def _read_again(root):
    with Lock(folder := Folder(root)):
        manifest = reconcile(folder, Study.load(root.parent), _LOCAL, retry_failed=False)
        snapshot = Snapshot(folder, manifest)
        read_light(snapshot, work_to_do(snapshot, ResumeOptions()))
        refresh(folder, "cpu")
        assert not work_to_do(Snapshot(folder), ResumeOptions())


def _until_change(action, root, last):
    changes = itertools.count(1)

    def watch(event, arguments):
        if event in _CHANGES and next(changes) == last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    action(root)
