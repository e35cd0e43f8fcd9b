"""Pilots and the reducer job, on the real Slurm."""

import pytest

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.samples.snapshot import Snapshot
from tests.command_line import QUICK, SLOW_AT_FIRST, colloc, driver, shell_study, solves
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slurm


def arguments(folder, profile, **settings):
    keys = {"host": "127.0.0.1", **settings}
    sets = (
        word for k, v in keys.items() for word in ("--set", f"profile.{k.replace('__', '.')}={v}")
    )
    return "--profile", profile, *QUICK, *sets, "--out", folder / "it's a run"


def named(slurm, role, states="PD,R,CG"):
    return [id for id, name in slurm.jobs(states).items() if name.endswith(role)]


def test_a_pilot_that_reaches_its_time_limit_costs_no_retry(slurm, tmp_path):
    command = f"test $i != 1 || {SLOW_AT_FIRST}"
    study = shell_study(tmp_path, command, 6, "resources.retries = 0")
    options = arguments(tmp_path, "slurm", mode="pilot", max_jobs=1)
    with driver("run", study, *options) as process:
        wait_until(lambda: solves(tmp_path) == [0, 1], "the second sample")
        (first,) = named(slurm, "pilot")
        slurm.expire(first)
        assert process.wait() == 0, process.stdout.read()
    folder = Campaign.open(options[-1]).folder
    assert first in slurm.jobs("TO") and solves(tmp_path) == [0, 1, 1, 2, 3, 4, 5]
    assert read_ledger(folder, 1).last_failure.cause is Cause.INTERRUPTED
    assert len({record.provenance.job_id for record in Snapshot(folder).records.values()}) == 2
    wait_until(lambda: not slurm.jobs(), "an empty queue")


def test_pilots_that_cannot_start_stop_the_campaign_with_their_log(slurm, tmp_path):
    options = arguments(tmp_path, "slurm", mode="pilot", python="/no/python")
    assert "/no/python: No such file" in colloc("run", shell_study(tmp_path), *options, code=1)


def test_a_reducer_job_is_replaced_when_it_dies_and_gives_its_gpu_back(slurm, tmp_path):
    study = shell_study(tmp_path, 'until test -e "$top/$i"; do sleep 0.2; done', 3)
    options = arguments(tmp_path, "slurm-gpu", reducer__idle_timeout="4s")

    def finish(sample):
        (tmp_path / str(sample)).touch()
        return wait_until(lambda: named(slurm, "reducer", "R"), "a reducer")[0]

    def reduced(count):
        wait_until(lambda: Campaign.open(options[-1]).status().statistics_samples == count, count)

    with driver("run", study, *options) as process:
        wait_until(lambda: len(solves(tmp_path)) == 3, "the solves")
        assert not named(slurm, "reducer")
        first = finish(0)
        assert "gpu:1" in slurm.command("squeue", "-hj", first, "-o%b")
        reduced(1)
        slurm.command("scancel", "--signal=KILL", "--full", first)
        wait_until(lambda: first not in slurm.jobs(), "its death")
        assert finish(1) != first
        reduced(2)
        wait_until(lambda: not named(slurm, "reducer"), "the idle reducer's end")
        finish(2)
        assert process.wait() == 0 and "driver reduces" not in process.stdout.read()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reducer__queue": "nowhere"}, "invalid partition"),
        ({"reducer__directives": "--hold", "reducer__patience": "1s"}, "has not started yet"),
        ({"prologue": "case $SLURM_JOB_NAME in *reducer) exit;; esac"}, "without reaching tls://"),
        ({"reducer__device": "gpu", "prologue": "export CUDA_VISIBLE_DEVICES="}, 'device is "gpu"'),
    ],
)
def test_the_driver_reduces_in_place_of_a_job_that_cannot_and_says_so(
    slurm, tmp_path, settings, words
):
    text = colloc(
        "run", shell_study(tmp_path, samples=2), *arguments(tmp_path, "slurm-gpu", **settings)
    )
    assert words in text and "river reduces" in text and "Statistics of 2 samples" in text
    wait_until(lambda: not slurm.jobs(), "an empty queue")


def test_cancel_also_takes_a_dead_drivers_pilots_out_of_the_queue(slurm, tmp_path):
    options = arguments(tmp_path, "slurm", mode="pilot", directives="--hold", max_jobs=2)
    with driver("run", shell_study(tmp_path), *options):
        wait_until(lambda: len(named(slurm, "pilot")) == 2, "the pilots")
    colloc("cancel", options[-1])
    assert not slurm.jobs()
