"""A real Slurm that counts memory, on nodes with two threads a core and GPUs of AMD."""

import re

import pytest

from orchestrator.schedulers.base import JobRequest
from orchestrator.schedulers.slurm import Slurm
from orchestrator.study.resources import Resources
from tests.command_line import shell_study
from tests.driver.executors.harness import campaign_of, executing, quick_profile
from tests.slurm_cluster import private_slurm, wait_until

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module")
def slurm_cluster(slurm_cluster):  # which skips these tests where Slurm cannot run
    node = "CoresPerSocket=8 ThreadsPerCore=2 RealMemory=16000 Gres=gpu:mi250:2,nvme:1"
    with private_slurm(node, gpu="Type=mi250 Flags=amd_gpu_env", counts_memory=True) as cluster:
        yield cluster


def granted(slurm, folder, resources, pack_size=None, **settings):
    """Slurm's record of a job that has started."""
    scheduler = Slurm(quick_profile("slurm", **settings))
    request = JobRequest("job", "true", folder / "log", Resources(**resources), pack_size)
    job = scheduler.submit(scheduler.script(request))
    wait_until(lambda: job not in slurm.jobs("PD"), "its start")
    return slurm.command("scontrol", "show", "job", job)


@pytest.mark.parametrize(("threads", "samples", "gigabytes"), [(1, 4, 3), (3, 2, 3), (2, 3, 1)])
def test_a_pack_gets_the_sum_of_its_samples_memory(slurm, tmp_path, threads, samples, gigabytes):
    resources = {"threads": threads, "memory": f"{gigabytes}GB"}
    record = granted(slurm, tmp_path, resources, samples, directives=["--nodes=1"])
    assert re.findall(r"TRES=\S*mem=(\w+)", record)[-1] == f"{samples * gigabytes}G"


@pytest.mark.parametrize(
    ("directive", "shown"),
    [
        ("--gpus-per-node=mi250:2", "TresPerNode=gres.gpu:mi250:2"),
        ("--gpus-per-task=mi250:2", "TresPerTask=gres.gpu:mi250:2"),
        ("-G mi250:2", "TresPerJob=gres.gpu:mi250:2"),
        ("--gres=nvme:1", "TresPerNode=gres.nvme:1,gres.gpu:1"),
        ("--mem-per-gpu=2G", "MemPerTres=gres.gpu:2048"),
        ("--mem-per-c 2G", "MinMemoryCPU=2G"),
        ("--cpus-per-gpu=4", "CpusPerTres=gres.gpu:4"),
    ],
)
def test_a_directive_wins_in_every_spelling(slurm, tmp_path, directive, shown):
    scheduler = Slurm(quick_profile("slurm", directives=[directive, "--hold"]))
    request = JobRequest("job", "true", tmp_path / "log", Resources(gpus_per_node=1, memory="1GB"))
    record = slurm.command("scontrol", "show", "job", scheduler.submit(scheduler.script(request)))
    assert re.search(f"{shown}\\s", record), record
    assert len(re.findall(r"TresPer\w+=\S*gpu", record)) == 1


@pytest.mark.parametrize(("ranks", "launcher"), [(1, ""), (3, "{{ launcher }}")])
def test_each_solver_of_a_pack_finds_its_amd_gpu(slurm, tmp_path, ranks, launcher):
    report = 'echo "$1 $ROCR_VISIBLE_DEVICES ${CUDA_VISIBLE_DEVICES-unset}" >> "$2/seen"'
    both_run = f'until test $(wc -l < "$2/seen") = {2 * ranks}; do sleep 0.1; done'
    (tmp_path / "solver.sh").write_text(f"{report}; {both_run}")
    resources = f'resources = {{ gpus_per_node = 1, ranks = {ranks}, memory = "3GB" }}'
    study = shell_study(tmp_path, f'{launcher} bash "$top/solver.sh" $i "$top"', 2, resources)
    profile = quick_profile("slurm-packed", directives=["--nodes=1"])
    with executing(campaign_of(study, profile)) as attempts:
        attempts.start(0, 1)
        assert attempts.causes(0, 1) == [None, None]
    seen = {tuple(line.split(" ")) for line in (tmp_path / "seen").read_text().splitlines()}
    assert sorted(rest for _, *rest in seen) == [["0", "unset"], ["1", "unset"]]
