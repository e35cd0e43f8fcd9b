"""Every state that a kill can leave. Kills at random times would miss most of them.

colloc changes what readers see only by renaming, linking and removing. So the action runs once,
and the campaign is copied just before each of those calls. A kill at that moment leaves the same.
"""

import contextlib
import fnmatch
import json
import os
import shutil
from pathlib import Path
from unittest import mock

import xarray

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.commands.analyze import analyze
from orchestrator.driver.resume.reread import read_light
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.attempt import Runner
from tests.command_line import shell_study
from tests.stored_campaign import take_up

_CHANGES = ("rename", "replace", "link", "unlink", "rmdir")


def migration(top, name="1-half-finished"):
    """Make a campaign of an older format, and return the action that migrates it."""
    shutil.unpack_archive(Path(__file__).parent / f"formats/{name}.zip", top / "run")
    return _analyze


def rereading(top):
    """Make a solved campaign whose study has gained a field. Return the action that reads it."""
    table = r"printf 'x,u\n0,%s\n1,2\n2,3\n' {{ a }} > line.csv"
    study = shell_study(top, table, 2, 'solver.keep = ["line.csv"]')
    folder = take_up(study)
    for sample in range(2):
        assert Runner(folder).run(sample, Attempt(1)) is None
    refresh(folder, "cpu")
    study.write_text(study.read_text() + '\noutputs.u = { file = "line.csv", variable = "u" }')
    return _read_again


def sweep(top, action, skipped=()):
    """Check that each state opens, and that repeating the action ends as if there was no kill.

    There is no kill before a change to a path that matches one of the `skipped` patterns.
    Returns how many states were checked.
    """
    run = top / "run"
    before = _contents(run)
    states = _states_during(action, run, skipped)
    after = _contents(run)
    for state in states:
        shutil.rmtree(run)
        state.rename(run)
        _kill_the_holder(Folder(run))
        samples, statistics = _contents(run)
        assert statistics.equals(before[1]) or statistics.equals(after[1]), state.name
        kept, done = list(before[0].data_vars), {"sample": samples.done.values}
        assert (samples.done >= before[0].done).all(), state.name
        assert samples[kept].isel(done).equals(after[0][kept].isel(done)), state.name
        action(run)
        for recovered, undisturbed in zip(_contents(run), after, strict=True):
            xarray.testing.assert_equal(recovered, undisturbed)
    return len(states)


def _states_during(action, run, skipped):
    states = []

    def copying_first(change):
        def call(*paths, **options):
            # `rmtree` names each file within an open folder, so it has no path to match.
            target = "rmtree" if options.get("dir_fd") else str(paths[-1])
            if not any(fnmatch.fnmatch(target, pattern) for pattern in skipped):
                states.append(shutil.copytree(run, run.with_name(f"before-change-{len(states)}")))
            return change(*paths, **options)

        return call

    with contextlib.ExitStack() as stack:
        for name in _CHANGES:
            stack.enter_context(mock.patch.object(os, name, copying_first(getattr(os, name))))
        action(run)
    return states


def _kill_the_holder(folder):
    """The copied lock names this process, which is alive. Make it name one that has ended."""
    if folder.lock.exists():
        folder.lock.write_text(json.dumps(json.loads(folder.lock.read_text()) | {"born": -9}))


def _contents(root):
    campaign = Campaign.open(root)
    return campaign.samples.load(), campaign.statistics.load()


def _analyze(root):
    assert not analyze(Folder(root), {})


def _read_again(root):
    with Lock(folder := Folder(root)):
        snapshot = Snapshot(take_up(root.with_name("study.toml")))
        read_light(snapshot, {sample: todo.work for sample, todo in backlog(snapshot).items()})
        refresh(folder, "cpu")
        assert not backlog(Snapshot(folder))
