import contextlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import pytest

from orchestrator import Study
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.samples.states import Work
from orchestrator.driver.executors.jobs.packs import Packer
from tests.command_line import shell_study
from tests.slurm_cluster import wait_until


class Queue:
    """Attempts that come to a packer, and stay in their jobs until they are told to end."""

    def __init__(self, packer, threads):
        self.packer, self.jobs, self.ids, self._threads, self._ends = packer, [], {}, threads, {}

    def come(self, attempts):
        for sample, attempt in attempts.items():
            self._ends[sample] = end = Event()
            self._threads.submit(self._stay, sample, attempt, end)

    def end(self, *samples):
        for sample in samples or self._ends:
            self._ends[sample].set()

    def dispatch(self, expected, until):
        wait_until(
            lambda: self.packer.dispatch(expected) or len(self.ids) >= until, "jobs", interval=0.005
        )
        return self.jobs

    def _stay(self, sample, attempt, end):
        with self.packer.job_for(sample, attempt) as job:
            self.ids[sample] = job.submitted(self._submit)[sample].job_id
            end.wait()

    def _submit(self, pack):
        self.jobs.append(list(pack))
        return {s: replace(pack[s], job_id=str(len(self.jobs))) for s in pack}


@pytest.fixture
def queue(tmp_path):
    with ThreadPoolExecutor(16) as threads, contextlib.ExitStack() as stack:

        def make(size, most_jobs, adopted=()):
            made = Queue(
                Packer(Study.load(shell_study(tmp_path)), size, most_jobs, dict(adopted)), threads
            )
            stack.callback(made.packer.close)
            stack.callback(made.end)
            return made

        yield make


def test_only_attempts_with_equal_needs_share_a_job(queue):
    packs, longer, reading = queue(3, 9), Attempt(2, 7200.0), Attempt(2, work=Work.READ)
    first = Attempt(1, 3600.0)
    packs.come({0: longer, 1: reading, 2: longer} | dict.fromkeys(range(3, 6), first))
    assert packs.dispatch(6, until=6) == [[0, 2], [1], [3, 4, 5]]


def test_a_job_waits_to_be_full_and_for_an_earlier_one_to_end_altogether(queue):
    packs = queue(2, most_jobs=1)
    packs.come({0: Attempt(1)})
    packs.packer.dispatch(4)
    packs.come({1: Attempt(1)})
    assert packs.dispatch(4, until=2) == [[0, 1]]
    packs.come({2: Attempt(1), 3: Attempt(1)})
    assert [packs.packer.leave(0), packs.packer.leave(1)] == [True, False]
    packs.packer.dispatch(3)
    assert packs.jobs == [[0, 1]]
    packs.end(0, 1)
    assert packs.dispatch(2, until=4) == [[0, 1], [2, 3]]


def test_a_pack_that_a_killed_driver_had_noted_in_part_stays_one_job(queue):
    in_doubt, accepted = Attempt(1, job_name="a"), Attempt(1, job_name="b")
    adopted = {0: in_doubt, 1: in_doubt, 2: replace(accepted, job_id="77"), 3: accepted}
    packs = queue(1, 9, adopted)  # whatever samples_per_job is by now
    packs.come(adopted)
    assert (packs.dispatch(4, until=4), packs.ids) == ([[0, 1]], {0: "1", 1: "1", 2: "77", 3: "77"})
