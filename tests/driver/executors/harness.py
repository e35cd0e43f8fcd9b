"""Running single attempts through a real executor, without Dask, retries or statistics."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

from orchestrator import Profile, Study
from orchestrator.campaign.attempts.ledger import note, read_ledger
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.batch.session import Session
from orchestrator.driver.cluster import WAITER
from orchestrator.driver.executors.base import Run
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.study.points import study_points


def quick_profile(name, **settings):
    return Profile.load(name, {"poll_interval": "0.2s", "dashboard_port": 0, **settings})


def campaign_of(study_file, profile, out="run"):
    folder, study = Folder(study_file.with_name(out)), Study.load(study_file)
    create_campaign(folder, study, profile, study_points(study))
    return folder


class Attempts:
    def __init__(self, folder, solver, threads):
        self.folder, self._solver, self._threads = folder, solver, threads
        self.futures = {}
        self.unfinished = set()
        self.stop_reason = None  # what the executor's tick has raised

    def start(self, *samples, **changes):
        """Start each sample's next attempt, or adopt its open one."""
        manifest = read_manifest(self.folder)
        self.unfinished |= set(samples)
        for sample in samples:
            ledger = read_ledger(self.folder, sample)
            attempt = next_attempt(ledger, needs(manifest.study, sample), manifest.profile)
            self.futures[sample] = self._threads.submit(
                self._run, sample, replace(attempt, **changes)
            )

    def failure(self, sample):
        """Wait for the attempt. None means that it has committed."""
        return self.futures[sample].result(timeout=300)

    def causes(self, *samples):
        return [failure and failure.cause for failure in map(self.failure, samples)]

    def _run(self, sample, attempt):
        try:
            if failure := self._solver(sample, attempt):
                noted = read_ledger(self.folder, sample).open_attempt() or attempt
                note(self.folder, sample, replace(noted, failure=failure))
            return failure
        finally:
            self.unfinished.discard(sample)


@contextlib.contextmanager
def executing(folder):
    """One driver's time with the campaign in `folder`."""
    manifest = read_manifest(folder)
    executor = executor_for(manifest.profile, manifest.study)
    worker, is_over = SimpleNamespace(extensions={}), threading.Event()
    with ThreadPoolExecutor(16) as threads, contextlib.ExitStack() as stack:
        session = Session(folder, manifest, SimpleNamespace(workers={WAITER: worker}), stack)
        tick = executor.start(Run(folder, manifest, executor.slots(), session, stack))
        attempts = Attempts(folder, worker.extensions["colloc"], threads)

        def keep_ticking():
            try:
                while not is_over.wait(0.02):
                    tick(len(attempts.unfinished))
            except Exception as error:
                attempts.stop_reason = error

        threads.submit(keep_ticking)
        stack.callback(is_over.set)
        yield attempts
