"""What the driver relies on from every scheduler."""

import secrets

import pytest

from orchestrator import InputError, Profile
from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.schedulers.base import JobRequest, JobState, RequestRefusedError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.bundled import bundled_profiles
from orchestrator.study.resources import Resources
from tests.slurm_cluster import wait_until

LARGE = Resources(
    nodes=2, ranks=5, threads=3, gpus_per_node=2, memory="1.5GB", walltime="1-02:00:30"
)


def submit(profile, body, log, name="job", **settings):
    scheduler = scheduler_for(Profile.load(profile, settings))
    return scheduler, scheduler.submit(scheduler.script(JobRequest(name, body, log, Resources())))


def reaches(scheduler, job_id, state):
    return wait_until(
        lambda: (info := scheduler.poll([job_id])[job_id]).state is state and info, state
    )


@pytest.mark.slow
def test_a_job_runs_after_its_prologue_and_its_text_stays_text(any_scheduler, tmp_path):
    log = tmp_path / """it's a "100%j" $(touch x) #.log"""
    body, name = 'echo "$greeting"; echo two >&2', "a b; $(touch x) 'é\""
    scheduler, job_id = submit(any_scheduler, body, log, name, prologue=["greeting=one"])
    assert reaches(scheduler, job_id, JobState.ENDED).cause is None
    assert log.read_text() == "one\ntwo\n" and log.stat().st_mode & 0o040


@pytest.mark.slow
def test_a_job_is_found_by_name_and_cancelled_among_unknown_ones(any_scheduler, tmp_path):
    name = secrets.token_hex(4)
    scheduler, job_id = submit(any_scheduler, "sleep 600", tmp_path / "log", name)
    reaches(scheduler, job_id, JobState.RUNNING)
    assert (scheduler.find(name), scheduler.find(name[:-1])) == ([job_id], [])
    states = {id: info.state for id, info in scheduler.poll(["99999", job_id]).items()}
    assert states == {"99999": JobState.ENDED, job_id: JobState.RUNNING}
    scheduler.cancel(["99999", job_id])
    assert reaches(scheduler, job_id, JobState.ENDED).cause in (Cause.CANCELLED, None)


@pytest.mark.slow
def test_an_unknown_queue_is_refused_in_the_schedulers_words(any_scheduler, tmp_path):
    with pytest.raises(RequestRefusedError, match=r"invalid partition|Unknown queue"):
        submit(any_scheduler, "true", tmp_path / "log", queue="nowhere")


@pytest.mark.slow
def test_a_check_asks_about_the_request_and_submits_nothing(any_scheduler, tmp_path):
    def check(**settings):
        scheduler = scheduler_for(Profile.load(any_scheduler, settings))
        scheduler.check(scheduler.script(JobRequest("checked", "true", tmp_path, Resources())))
        return scheduler.find("checked")

    assert check() == []
    with pytest.raises(RequestRefusedError, match=r"invalid partition|Unknown queue"):
        check(queue="nowhere")


@pytest.mark.slow
def test_a_directive_cannot_rename_a_job(any_scheduler, tmp_path):
    name, directive = secrets.token_hex(4), "-J mine" if any_scheduler == "slurm" else "-N mine"
    arguments = any_scheduler, "sleep 600", tmp_path / "log", name
    scheduler, job_id = submit(*arguments, directives=[directive])
    assert scheduler.find(name) == [job_id]


@pytest.mark.parametrize(
    ("name", "launcher", "directives"),
    [
        (
            "slurm",
            "srun --cpus-per-task=3",
            [
                "--nodes=2",
                "--ntasks=5",
                "--cpus-per-task=3",
                "--gres=gpu:2",
                "--mem=1536M",
                "--time=1561",
            ],
        ),
        (
            "pbs",
            "mpiexec -n 5",
            [
                "-l select=1:ncpus=9:mpiprocs=3:ompthreads=3:ngpus=2:mem=1536mb"
                "+1:ncpus=6:mpiprocs=2:ompthreads=3:ngpus=2:mem=1536mb",
                "-l place=scatter",
                "-l walltime=26:00:30",
            ],
        ),
        (
            "torque",
            "mpiexec -n 5 -machinefile",
            ["-l nodes=1:ppn=9:gpus=2+1:ppn=6:gpus=2", "-l mem=3072mb", "-l walltime=26:00:30"],
        ),
    ],
)
def test_resources_become_directives_and_a_launcher(name, launcher, directives, tmp_path):
    scheduler = scheduler_for(Profile.load(name))
    script = scheduler.script(JobRequest("job", "true", tmp_path, LARGE))
    assert set(directives) <= {line.partition(" ")[2] for line in script.splitlines()}
    assert scheduler.launcher(LARGE).startswith(launcher) and "CUDA_VISIBLE" not in script


def test_every_bundled_profile_loads_and_a_missing_scheduler_is_named(monkeypatch):
    profiles = {name: Profile.load(name) for name in bundled_profiles()}
    kinds = "", "-gpu", "-packed", "-allocation"
    families = {name + kind for name in ("slurm", "pbs") for kind in kinds}
    assert profiles.keys() == {"local", "torque", "pbs-cray", *families}
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="qselect is not on PATH"):
        scheduler_for(profiles["torque"]).find("job")
