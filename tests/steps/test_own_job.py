"""What a process learns about the job that it runs in."""

import json
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import InputError, Profile, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.executors.registry import executor_for
from orchestrator.schedulers.pbs import parse_jobs
from orchestrator.steps import pbs, slurm
from orchestrator.steps.places import Node
from orchestrator.study.resources import Resources
from tests.command_line import shell_study
from tests.slurm_cluster import wrap

SHOWN = """JobId=7 JobName=mine
   RunTime=00:10:05 TimeLimit=1-02:00:00 TimeMin=N/A
   NumNodes=3 NumCPUs=20 NumTasks=4 CPUs/Task=1 ReqB:S:C:T=0:0:*:*
   JOB_GRES=gpu:5
     Nodes=g[09-10] CPU_IDs=0-3,8-11 Mem=2048 GRES=gpu:a100:2(IDX:0-1)
     Nodes=big CPU_IDs=4-7 Mem=0 GRES=nvme:1,gpu:1(IDX:3)
"""


def test_slurms_listing_gives_what_the_job_has_of_each_node():
    threads = {"g09": 2, "g10": 2}
    wide = [Node(name, 8, 2, 2**31, 2) for name in threads]
    assert slurm.parse_nodes(SHOWN, threads) == [*wide, Node("big", 4, 1)]
    # With --hint=nomultithread, each of a step's CPUs is a whole core.
    assert slurm.parse_nodes(SHOWN.replace("*:*", "*:1"), threads)[0] == Node("g09", 4, 2, 2**31)


def test_slurms_clock_counts_days_and_knows_a_job_with_no_limit(tmp_path, monkeypatch):
    wrap("scontrol", f"cat {tmp_path}/shown", tmp_path, monkeypatch)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    job = slurm.SlurmJob(Profile(scheduler="slurm"))
    (tmp_path / "shown").write_text(SHOWN)
    assert (job.clock().limit, job.clock().left) == (26 * 3600, 26 * 3600 - 605)
    (tmp_path / "shown").write_text(SHOWN.replace("1-02:00:00", "UNLIMITED"))
    assert job.clock() is None


ranges = st.lists(st.tuples(st.integers(0, 120), st.integers(0, 3)), min_size=1, max_size=3)


@given(st.lists(st.tuples(st.sampled_from(["n", "gpu-a"]), ranges, st.integers(1, 4)), max_size=3))
def test_a_host_list_expands_to_the_hosts_that_it_was_made_of(groups):
    hosts, patterns = ["login"], ["login"]
    for stem, runs, width in groups:
        hosts += [f"{stem}{n:0{width}}-ib" for a, more in runs for n in range(a, a + more + 1)]
        spans = (
            f"{a:0{width}}-{a + more:0{width}}" if more else f"{a:0{width}}" for a, more in runs
        )
        patterns.append(f"{stem}[{','.join(spans)}]-ib")
    assert slurm.expand_hosts(",".join(patterns)) == hosts


def test_pbs_nodes_come_from_a_real_servers_listing_and_from_torques_form():
    transcript = Path(__file__).parents[1] / "schedulers/pbs_transcripts/state_running_text_x.json"
    (job,) = parse_jobs(json.loads(transcript.read_text())["stdout"]).values()
    assert pbs.parse_nodes(job) == [Node("pbshost", 2, 1, 2**30)]
    torque = {"exec_host": "a.x/0-3,6+b/0+b/1", "exec_gpus": "a.x-gpu/0+a.x-gpu/1+b-gpu/3"}
    assert pbs.parse_nodes(torque) == [Node("a", 5, 2), Node("b", 2, 1)]


def test_a_task_of_a_pbs_job_array_finds_its_nodes(tmp_path, monkeypatch):
    lines = "Job Id: 102[1].head", "exec_host = a/0*2", "exec_vnode = (a:ncpus=2:ngpus=1)"
    wrap("qstat", "echo '" + "\n    ".join(lines) + "'", tmp_path, monkeypatch)
    monkeypatch.setenv("PBS_JOBID", "102[1].head")
    assert pbs.PbsJob(Profile(scheduler="pbs")).nodes() == [Node("a", 2, 1)]


def test_the_pbs_clock_goes_by_the_start_where_the_used_time_lags(tmp_path, monkeypatch):
    lines = "exec_host = a/0", "Resource_List.walltime = 01:00:00", "resources_used.walltime = 8:00"
    now = 1_750_000_000
    lines = *lines, f"stime = {time.ctime(now - 600)}"
    wrap("qstat", "echo 'Job Id: 3.a\n    " + "\n    ".join(lines) + "'", tmp_path, monkeypatch)
    monkeypatch.setattr(pbs, "time", SimpleNamespace(**vars(time) | {"time": lambda: now}))
    assert pbs.PbsJob(Profile(scheduler="pbs")).clock().left == 3000


@pytest.mark.parametrize(
    ("settings", "command", "words"),
    [
        ({"samples_per_job": 2}, "cd case && srun -n 4 solver", "a bare srun"),
        ({"samples_per_job": 2, "launcher": "mpirun"}, "true", "only srun keeps each"),
        ({"mode": "allocation"}, "true", "only works inside a batch job"),
        ({"mode": "allocation", "reducer.where": "job"}, "true", "submits no job"),
        ({"mode": "allocation", "scheduler": "local"}, "true", "needs the scheduler"),
        ({"mode": "pilot", "samples_per_job": 2}, "true", "samples_per_job needs"),
    ],
)
def test_what_cannot_be_kept_apart_is_refused(tmp_path, monkeypatch, settings, command, words):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    study = Study.load(shell_study(tmp_path, command, extra="resources = { nodes = 2, ranks = 2 }"))
    with pytest.raises(InputError, match=words):
        executor_for(Profile.load("slurm", settings), study).slots()


def test_a_sample_larger_than_the_allocation_is_refused_with_both_sizes(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    wrap("scontrol", f"echo '{SHOWN}'", tmp_path, monkeypatch)
    wrap("sinfo", "echo g09 2; echo g10 2", tmp_path, monkeypatch)
    study, profile = Study.load(shell_study(tmp_path)), Profile.load("slurm-allocation")

    def slots(**needs):
        resources = Resources(**needs)
        return executor_for(profile, study.model_copy(update={"resources": resources})).slots()

    assert (slots(), slots(threads=3), slots(gpus_per_node=1)) == (4 + 4 + 4, 2 + 2 + 1, 5)
    with pytest.raises(
        InputError, match=r"needs 1 core, 3 GPUs on one node.* g09 with 8 cores, 2 GPUs"
    ):
        slots(gpus_per_node=3)
    assert profile.reducer.device == "cpu"  # the GPUs are the samples'


@pytest.mark.parametrize(("memory", "is_warned"), [("1GB", False), ("1.5GB", True)])
def test_gpus_that_are_idle_for_lack_of_memory_are_warned_of(
    tmp_path, monkeypatch, memory, is_warned
):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    wrap("scontrol", f"echo '{SHOWN}'", tmp_path, monkeypatch)
    wrap("sinfo", "true", tmp_path, monkeypatch)
    keys = f'resources = {{ gpus_per_node = 1, memory = "{memory}" }}'
    study = Study.load(shell_study(tmp_path, samples=16, extra=keys))
    lines = executor_for(Profile.load("slurm-allocation"), study).describe(Folder(tmp_path))
    assert ("GPUs for 5 samples at once, but the memory for only 3" in "".join(lines)) is is_warned
