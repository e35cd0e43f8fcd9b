"""The default on a cluster: each attempt, or each pack of attempts, is a batch job."""

from collections.abc import Iterator
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import Ledger
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.cluster import WAITER
from orchestrator.driver.executors.base import Executor, Run, Tick
from orchestrator.driver.executors.jobs.batch_jobs import BatchJobs
from orchestrator.driver.executors.jobs.script import job_script
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.driver.executors.task import register
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.schedulers.answers import dry_run_result
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.steps.registry import own_job


class Jobs(Executor):
    waits_in_threads = True
    adopts_jobs = True

    def slots(self) -> int:
        self._check_study()
        require_scheduler(self._profile)
        return max_jobs(self._profile) * self._profile.samples_per_job

    def describe(self, folder: Folder) -> Iterator[str]:
        self._check_study()
        first = next_attempt(Ledger(), needs(self._study, 0), self._profile)
        pack, which = {0: first}, "sample 0"
        if self._profile.samples_per_job > 1:
            samples = range(min(self._profile.samples_per_job, self._study.samples))
            pack = dict.fromkeys(samples, replace(first, pack_leader=0))
            which = f"the first {len(pack)} samples"
        script = job_script(folder, self._study, self._profile, pack)
        yield dry_run_result(scheduler_for(self._profile), script)
        yield f"\nThe job script of {which}:\n{script}"

    def start(self, run: Run) -> Tick:
        jobs = BatchJobs(run.session, run.folder, run.manifest)
        run.stack.callback(jobs.close)
        register(run.session.cluster.workers[WAITER], run.folder, jobs.run)
        return lambda attempts: jobs.packer.dispatch(min(attempts, run.slots))

    def _check_study(self) -> None:
        if self._profile.samples_per_job > 1:
            own_job(self._profile).check(self._study)
