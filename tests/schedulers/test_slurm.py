"""Slurm's quirks. Where the real Slurm cannot show one, we use the words from its source."""

import collections
import math
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Profile
from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.schedulers import slurm as module
from orchestrator.schedulers.base import (
    JobInfo,
    JobRequest,
    JobsLeftError,
    JobState,
    RequestRefusedError,
    SchedulerBusyError,
    UnknownAnswerError,
)
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.slurm import Slurm
from orchestrator.schedulers.slurm_options import parse_options
from orchestrator.schedulers.slurm_partitions import (
    JobSize,
    parse_minutes,
    parse_partitions,
    why_never,
)
from orchestrator.study.resources import Resources
from tests.schedulers.test_contract import reaches
from tests.slurm_cluster import wait_until, wrap

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


def prepared(folder, body="true", resources=None, **settings):
    scheduler = Slurm(Profile(scheduler="slurm", **settings))
    request = JobRequest(folder.name, body, folder / "log", Resources(**resources or {}))
    return scheduler, scheduler.script(request)


def output_of(folder, *arguments, **settings):
    scheduler, script = prepared(folder, *arguments, **settings)
    reaches(scheduler, scheduler.submit(script), JobState.ENDED)
    return (folder / "log").read_text()


def waiting(slurm, folder, resources, **settings):
    scheduler, script = prepared(folder, "true", resources, **settings)
    job_id = scheduler.submit(script)
    wait_until(lambda: slurm.command("squeue", "-hj", job_id, "-o%r") != "None\n", "a reason")
    return scheduler.poll([job_id])[job_id]


def replying(monkeypatch, stdout="", stderr=""):
    reply = subprocess.CompletedProcess([], int(bool(stderr)), stdout, stderr)
    monkeypatch.setattr(module, "call", lambda *_, **__: reply)
    return Slurm(Profile(scheduler="slurm"))


@pytest.mark.parametrize(
    ("words", "meaning"),
    [
        (f"QOSGrpSubmitJobsLimit\n{POLICY}", SchedulerBusyError),
        (f"AssocGrpSubmitJobsLimit\n{POLICY}", SchedulerBusyError),
        (f"QOSMaxSubmitJobPerUserLimit\n{POLICY}", SchedulerBusyError),
        ("Rate limit exceeded, please retry momentarily", SchedulerBusyError),
        ("Unable to create job record, try again", SchedulerBusyError),
        ("System submissions disabled", SchedulerBusyError),
        ("Unexpected missing socket error", SchedulerBusyError),
        (f"QOSMaxWallDurationPerJobLimit\n{POLICY}", RequestRefusedError),
        (f"QOSMinGRES\n{POLICY}", RequestRefusedError),
        ("Invalid account or account/partition combination specified", RequestRefusedError),
        ("Job request does not match any supported policy.", RequestRefusedError),
        (POLICY, UnknownAnswerError),
        ("Unspecified error", UnknownAnswerError),
    ],
)
def test_answers_are_sorted_and_unknown_ones_refuse_nothing(monkeypatch, words, meaning):
    with pytest.raises(meaning) as answer:
        replying(monkeypatch, stderr=f"sbatch: error: {words}").submit("")
    assert answer.type is meaning and words in str(answer.value)


def test_only_a_timeout_leaves_a_request_on_its_way(monkeypatch):
    for words, timed_out in {"Socket timed out": True, "Connection refused": False}.items():
        with pytest.raises(SchedulerBusyError) as answer:
            replying(monkeypatch, stderr=words).submit("")
        assert answer.value.timed_out is timed_out
    with pytest.raises(SchedulerBusyError) as answer:
        call("sleep", "600", timeout=0.01)
    assert answer.value.timed_out


def test_states_and_reasons_that_need_accounting_or_a_sick_node(monkeypatch):
    def info(state, reason="None", queues="a"):
        return replying(monkeypatch, f"7|{state}|{queues}|5:00|1|1|{reason}").poll(["7"])["7"]

    assert info("OUT_OF_MEMORY").cause is Cause.MEMORY
    assert info("A_NEW_STATE") == JobInfo(JobState.RUNNING, "its state is A_NEW_STATE")
    assert info("RESV_DEL_HOLD", "ReservationDeleted").state is JobState.QUEUED
    assert info("PENDING", "QOSMaxWallDurationPerJobLimit").impossible
    assert not info("PENDING", "QOSMaxWallDurationPerJobLimit", "a,b").impossible
    assert not info("PENDING", "QOSMaxJobsPerUserLimit").impossible
    assert not info("PENDING", "PartitionNodeLimit").impossible  # sinfo told nothing
    for fault in ("launch failed", "launch failure limit exceeded", "user env retrieval failed"):
        assert info("PENDING", f"{fault} requeued held").stuck
    assert not info("PENDING", "job requeued in held state").stuck  # by the user
    assert not info("PENDING", "JobHeldAdmin").stuck


@given(st.integers(1, 4), st.sampled_from([4, 6, "infinite"]), st.integers(1, 8))
def test_a_partition_rules_out_too_few_nodes_and_too_many(fewest, most, nodes):
    partitions = parse_partitions(f"a|infinite|{fewest}-{most}|2|4\na|infinite|{fewest}-{most}|3|8")
    fits = nodes in range(fewest, 5 if most == 4 else 6)
    assert (why_never(JobSize(0, nodes, 8), ["a"], partitions) == "") is fits


def test_a_job_that_scancel_could_not_end_is_named_as_left(monkeypatch):
    errors = {1: "Invalid job id specified", 2: "Access/permission denied"}
    lines = (f"scancel: error: Kill job error on job id {n}: {text}" for n, text in errors.items())
    with pytest.raises(JobsLeftError, match="denied") as error:
        replying(monkeypatch, stderr="\n".join(lines)).cancel(["1", "2", "3"])
    assert error.value.left == ["2"]


@given(st.integers(0, 400), st.integers(0, 23), st.integers(0, 59), st.integers(0, 59))
def test_every_spelling_of_a_time_is_read(days, hours, minutes, seconds):
    late = math.ceil(seconds / 60)
    expected = {
        f"{minutes}": minutes,
        f"{minutes}:{seconds:02}": minutes + late,
        f"{hours}:{minutes:02}:{seconds:02}": 60 * hours + minutes + late,
        f"{days}-{hours}": 1440 * days + 60 * hours,
        f"{days}-{hours}:{minutes}": 1440 * days + 60 * hours + minutes,
        f"{days}-{hours:02}:{minutes:02}:{seconds:02}": 1440 * days + 60 * hours + minutes + late,
    }
    assert {text: parse_minutes(text) for text in expected} == expected


@pytest.mark.parametrize("text", ["-M a", "-Ma", "--clusters a", "--cluster=a", '-H -M "a" # -M b'])
def test_every_spelling_of_an_option_is_read(text):
    assert parse_options(["--clusters=earlier", text])["clusters"] == "a"


@pytest.mark.slurm
def test_a_task_of_a_job_array_is_found_by_its_own_id(slurm):
    job = slurm.command("sbatch", "--parsable", "--array=0-1", "-o/dev/null", "--wrap=sleep 600")
    wait_until(lambda: len(slurm.jobs("R")) == 2, "both tasks")
    ids = [str(int(job) + offset) for offset in (0, 1)]
    assert (
        list(Slurm(Profile(scheduler="slurm")).poll(ids).values())
        == [JobInfo(JobState.RUNNING)] * 2
    )


@pytest.mark.slurm
def test_ranks_keep_their_threads_under_a_users_own_srun(slurm, tmp_path):
    resources = {"ranks": 2, "threads": 2}
    launcher = Slurm(Profile(scheduler="slurm", launcher="srun --exact")).launcher(
        Resources(**resources)
    )
    assert output_of(tmp_path, f"{launcher} printenv SLURM_CPUS_ON_NODE", resources) == "4\n4\n"


@pytest.mark.slurm
def test_a_job_is_impossible_only_if_all_its_partitions_rule_it_out(slurm, tmp_path):
    long = {"walltime": "5min"}
    with slurm.partition("short", "MaxTime=1"), slurm.partition("closed", "State=DOWN"):
        info = waiting(slurm, tmp_path, long, queue="short")
        assert info.impossible and "partition short allows 1 min, not 5" in info.reason
        with pytest.raises(RequestRefusedError, match="allows 1 min, not 5"):
            Slurm.check(*prepared(tmp_path, "true", long, queue="short"))
        Slurm.check(*prepared(tmp_path, "true", long, queue="short,debug"))

        scheduler, script = prepared(tmp_path, "true", long, queue="closed,short")
        job = scheduler.submit(script)
        wait_until(lambda: scheduler.poll([job])[job].reason == "PartitionTimeLimit", "its reason")
        assert not scheduler.poll([job])[job].impossible
    assert "1 to 2 nodes" in waiting(slurm, tmp_path, {"nodes": 3, "ranks": 3}).reason
    assert waiting(slurm, tmp_path, {"threads": 9}).impossible


@pytest.mark.slurm
def test_maintenance_means_waiting(slurm, tmp_path):
    with slurm.partition("drained", "State=DRAIN"), pytest.raises(SchedulerBusyError) as answer:
        Slurm.submit(*prepared(tmp_path, queue="drained"))
    assert answer.type is SchedulerBusyError and "inactive or drain" in str(answer.value)
    slurm.command("scontrol", "update", "node=n2", "state=drain", "reason=test")
    try:
        info = waiting(slurm, tmp_path, {"nodes": 2, "ranks": 2})
    finally:
        slurm.command("scontrol", "update", "node=n2", "state=resume")
    assert info.state is JobState.QUEUED and not info.impossible


@pytest.mark.slurm
def test_what_the_script_sets_beats_the_shell_and_the_rest_of_the_shell_applies(
    slurm, tmp_path, monkeypatch
):
    shell = {"ACCOUNT": "wrong", "TIMELIMIT": "99", "JOB_NAME": "wrong", "MEM_PER_CPU": "7"}
    for name, value in (shell | {"ARRAY_INX": "1-3", "WAIT": "1"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)

    def granted(*arguments, **settings):
        job_id = Slurm.submit(
            *prepared(tmp_path, "true", *arguments, directives=["-H"], **settings)
        )
        return slurm.command("squeue", "-hj", job_id, "-o%a %l %m %j %K").split()

    ours = granted({"walltime": "5min", "memory": "1GB"}, account="right")
    assert ours == ["right", "5:00", "1G", tmp_path.name, "N/A"]
    assert granted()[:3] == ["wrong", "1:39:00", "7M"]


@pytest.mark.slurm
def test_ranks_are_spread_evenly_over_the_nodes(slurm, tmp_path):
    resources = {"nodes": 2, "ranks": 4, "gpus_per_node": 2}
    nodes = output_of(tmp_path, "srun printenv SLURMD_NODENAME", resources).split()
    assert collections.Counter(nodes) == {"n1": 2, "n2": 2}


@pytest.mark.slurm
@pytest.mark.parametrize("directives", [["--export=NONE"], []])
def test_the_environment_reaches_the_ranks_despite_export_none(
    slurm, tmp_path, monkeypatch, directives
):
    if not directives:
        monkeypatch.setenv("SLURM_EXPORT_ENV", "NONE")
    settings = {"directives": directives, "prologue": ["export MODULE=loaded"]}
    assert output_of(tmp_path, "srun printenv MODULE", **settings) == "loaded\n"


@pytest.mark.slurm
def test_a_job_on_another_cluster_is_followed_found_and_cancelled_there(
    slurm, tmp_path, monkeypatch
):
    """Two clusters need a database. So wrappers make ours `gpu`, beside an empty default one."""
    on_gpu = '[[ "$*" == *--clusters=gpu* ]] || exit 0; echo "CLUSTER: gpu"; '
    for program in ("squeue", "scancel"):
        wrap(program, on_gpu + '$real "${@/--clusters=gpu/-v}"', tmp_path, monkeypatch)
    wrap("sbatch", 'echo "$(grep -v clusters=gpu | $real "$@");gpu"', tmp_path, monkeypatch)
    scheduler, script = prepared(tmp_path, "sleep 600", directives=["--clusters=gpu"])
    job_id = scheduler.submit(script)
    reaches(scheduler, job_id, JobState.RUNNING)
    assert scheduler.find(tmp_path.name) == [job_id]
    scheduler.cancel([job_id])
    assert reaches(scheduler, job_id, JobState.ENDED).cause is Cause.CANCELLED
