"""`colloc-flow` as a program: its failures, ranks, devices, checkpoints and cache."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.common.cuda import GPUS_VARIABLE, why_no_gpu
from orchestrator.flow.checkpoint import Checkpoint, write_arrays
from orchestrator.flow.communicator import _is_cuda_aware
from orchestrator.flow.cpu import Cpu
from orchestrator.flow.gpu import traced_copies
from orchestrator.flow.grid import StaggeredGrid
from orchestrator.flow.main import main
from tests.cuda_stand_in import FAULT, GPU_MODEL, VARIANT
from tests.flow.cases import WATER_AND_AIR, assert_same_flow
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slow
LONGER = WATER_AND_AIR.replace("end_time = 0.02", "end_time = 0.12")


def solve(folder, *launcher, text=WATER_AND_AIR, program=("colloc-flow",), flags=(), code=0):
    (folder / "case.toml").write_text(text)
    command = [*launcher, *program, folder / "case.toml", "--out", folder / "result.npz", *flags]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    assert (folder / "result.npz").exists() == (code == 0)
    return done.stdout + done.stderr


def solve_here(folder, text=WATER_AND_AIR, device="cpu"):
    """In this process, which has loaded the kernels already. Returns the exit status."""
    (folder / "case.toml").write_text(text)
    return main([str(folder / "case.toml"), f"--out={folder}/result.npz", f"--device={device}"])


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    solve_here(folder)
    return folder / "result.npz"


def test_the_result_is_at_exactly_the_end_time(serial):
    result = np.load(serial)
    assert (result["time"][-1], result["velocity"].shape) == (0.02, (3, 27, 29, 25))
    assert result["center"][1] > result["center_history"][0, 1]


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("size", "pressure_tolerance = 1e-150\nsize", 1, "step 1, at time 0: the pressure solve"),
        ("-9.81", "-1e200", 1, "step 1, at time 0: the velocity is no longer finite"),
        ("0.0728", "1e25", 1, "step 1, at time 0: the stable time step has collapsed"),
        ("size", "wall = 'slip'\nsize", 2, "wall: unknown key"),
        ("[27,", "[2,", 2, "cells[0]"),
        ("surface_tension = 0.0728", "", 2, "surface_tension: bubbles need it"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(tmp_path, capsys, old, new, code, words):
    assert solve_here(tmp_path, WATER_AND_AIR.replace(old, new)) == code
    assert words in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["case.toml"]


@pytest.mark.parametrize("ranks", [3, 4])  # two ranks run on Slurm and from checkpoints
def test_ranks_agree_with_one(tmp_path, serial, ranks):
    assert f"on {ranks} " in solve(tmp_path, "mpiexec", "-n", ranks)
    assert_same_flow(tmp_path / "result.npz", serial)


@pytest.mark.slurm
def test_ranks_on_two_nodes_agree_with_one(slurm, tmp_path, serial):
    assert "on 2 " in solve(tmp_path, "srun", "--nodes=2", "--ntasks=2")
    assert_same_flow(tmp_path / "result.npz", serial)


@pytest.mark.slurm
def test_copies_that_each_think_they_are_rank_0_stop(slurm, tmp_path):
    assert "each thinks it is rank 0" in solve(tmp_path, "srun", "--mpi=none", "-n2", code=2)


def test_too_many_ranks_are_refused_once(tmp_path):
    text = WATER_AND_AIR.replace("[27,", "[5,")
    assert solve(tmp_path, "mpiexec", "-n", 2, text=text, code=2).count("at most 1 ranks") == 1


def test_without_mpi4py_one_rank_runs_and_two_name_the_extra(tmp_path, monkeypatch):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('No module named mpi4py')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert '"colloc-orchestrator[mpi]"' in solve(tmp_path, "mpiexec", "-n", 2, code=2)
    assert "on 1 " in solve(tmp_path, "mpiexec", "-n", 1)


def test_the_cuda_kernels_agree_with_the_cpu_also_fused_and_in_the_opposite_order(
    tmp_path, pretended_gpus, monkeypatch
):
    text = WATER_AND_AIR.replace("[27, 29, 25]", "[19, 17, 15]")  # the pretended GPUs are slow
    assert solve_here(tmp_path, text) == 0
    serial = (tmp_path / "result.npz").rename(tmp_path / "serial.npz")
    monkeypatch.setenv(VARIANT, "fused")  # the tests of the GPU check run the plain variant
    assert "on 1 gpu" in solve(tmp_path, text=text)
    assert_same_flow(tmp_path / "result.npz", serial)
    (pretended_gpus / "used-1").unlink(missing_ok=True)
    assert "on 2 gpu" in solve(tmp_path, "mpiexec", "-n", 2, text=text)
    assert (pretended_gpus / "used-1").exists()
    assert_same_flow(tmp_path / "result.npz", serial)


@given(st.integers(0, 2), st.sampled_from([None, 0, 1, 2]), st.sampled_from([1, 3]), st.booleans())
def test_one_gather_fills_the_ghosts_as_the_copies_do(rank, normal, depth, is_odd):
    grid = StaggeredGrid((9, 4, 5), (0, 3, 6, 9), 3, Cpu(), SimpleNamespace(rank=rank))
    field = np.random.default_rng(0).normal(size=grid.zeros().size)
    arguments = normal, -1.0 if is_odd else 1.0, depth
    targets, sources, signs = traced_copies(field.size, grid._mirror, arguments)
    gathered = field.copy()
    gathered[targets] = signs * field[sources]
    grid._mirror(field, *arguments)
    assert np.array_equal(gathered, field) and not set(targets) & set(sources)


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [(FAULT, "nvrtc", "colloc-orchestrator[cuda12]"), ("CUPY_CACHE_DIR", "/proc/x", "CACHE_DIR")],
)
def test_a_gpu_that_cannot_be_used_gives_way_to_the_cpu_unless_it_was_asked_for(
    tmp_path, pretended_gpus, monkeypatch, variable, value, words
):
    monkeypatch.setenv(variable, value)
    monkeypatch.setenv(GPUS_VARIABLE, "1")
    refusal = solve(tmp_path, code=2)
    assert "the study asks for GPUs" in refusal and words in refusal
    monkeypatch.setenv(GPUS_VARIABLE, "0")
    output = solve(tmp_path)
    assert "on 1 cpu" in output and words in output


@pytest.mark.parametrize(
    ("library", "is_aware"),
    [("MPICH Version: 5.0.2", False), ("MPI VERSION : CRAY MPICH version 8.1.28", True)],
)
def test_only_crays_mpi_is_made_cuda_aware_by_crays_variable(monkeypatch, library, is_aware):
    monkeypatch.setenv("MPICH_GPU_SUPPORT_ENABLED", "1")
    mpi = SimpleNamespace(Get_library_version=lambda: library, __file__=None)
    assert _is_cuda_aware(mpi) is is_aware


@pytest.mark.gpu
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_gpu_agrees_with_the_cpu(tmp_path, serial, ranks):
    if obstacle := why_no_gpu():
        pytest.skip(obstacle)
    solve(tmp_path, "mpiexec", "-n", ranks, flags=["--device", "gpu"])
    assert_same_flow(tmp_path / "result.npz", serial)


def test_a_gpu_that_is_not_there_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("orchestrator.flow.main.why_no_gpu", lambda rank: "there is none")
    assert solve_here(tmp_path, device="gpu") == 2
    assert "--device gpu: there is none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        ("70 13000", "Do not use `cuda13`, because CUDA 13 does not support the Pretended"),
        ("80 12090", "Do not use `cuda13`, because this driver is too old"),
        ("75 13000", "or the same with `cuda13`"),
    ],
)
def test_the_advice_on_what_to_install_goes_by_the_device(
    pretended_gpus, monkeypatch, model, advice
):
    monkeypatch.setenv(GPU_MODEL, model)
    without_cupy = "import sys; sys.modules['cupy'] = None"
    program = f"{without_cupy}; from orchestrator.common.cuda import *; print(why_no_gpu())"
    said = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "colloc-orchestrator[cuda12]" in said and advice in said


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    solve_here(folder, LONGER)
    return folder / "result.npz"


def interrupt(folder, launcher, number, flags, is_under_way):
    (folder / "case.toml").write_text(LONGER)
    command = [*launcher, "colloc-flow", "case.toml", *flags]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        is_under_way(process)
        process.send_signal(number)
    assert not (folder / "result.npz").exists()


def test_two_ranks_stopped_by_sigterm_continue_on_one(tmp_path, undisturbed, capsys):
    def at_step_20(process):
        next(line for line in process.stdout if line.startswith("step 20"))

    interrupt(tmp_path, ["mpiexec", "-n", "2"], signal.SIGTERM, [], at_step_20)
    assert solve_here(tmp_path, LONGER) == 0 and "continuing from" in capsys.readouterr().out
    assert_same_flow(tmp_path / "result.npz", undisturbed)
    assert not (tmp_path / "result.npz.checkpoint").exists()


def test_a_killed_run_continues_unless_its_checkpoint_is_unfit(tmp_path, undisturbed, capsys):
    checkpoint = tmp_path / "result.npz.checkpoint"
    flags = ["--checkpoint-every", "0"]
    interrupt(tmp_path, [], signal.SIGKILL, flags, lambda _: wait_until(checkpoint.exists, "it"))
    saved = checkpoint.read_bytes()
    assert "continuing from" in solve(tmp_path, "mpiexec", "-n", 2, text=LONGER)
    assert_same_flow(tmp_path / "result.npz", undisturbed)
    for content, words in {saved: "belongs to another case", saved[:-999]: "is damaged"}.items():
        checkpoint.write_bytes(content)
        assert solve_here(tmp_path) == 0 and words in capsys.readouterr().out
        assert not checkpoint.exists()


def test_a_users_file_with_the_checkpoints_name_is_left_alone(tmp_path):
    theirs = tmp_path / "result.npz.checkpoint"
    write_arrays(theirs, [("notes", np.ones(3))])
    content = theirs.read_bytes()
    assert Checkpoint(theirs, 0).path != theirs
    assert solve_here(tmp_path) == 0 and theirs.read_bytes() == content


def test_each_processor_has_its_own_cache_outside_the_installation(tmp_path):
    script = (
        "import numpy as np, sys, llvmlite.binding as llvm; from orchestrator.flow import cpu;"
        "from orchestrator.flow.arithmetic import product;"
        "llvm.get_host_cpu_name = lambda real=llvm.get_host_cpu_name: sys.argv[1] or real();"
        "loop = cpu.compiled(product, 'sum'); x = np.arange(4.0);"
        "print(loop((0, 1, 1, 4, 0, 0), (x, x)), len(loop.stats.cache_hits))"
    )

    def at_once(processors):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        commands = ([sys.executable, "-c", script, name] for name in processors)
        jobs = [subprocess.Popen(c, env=environment, stdout=subprocess.PIPE) for c in commands]
        return [job.communicate()[0].split() for job in jobs]

    assert [total for total, _ in at_once(["", "x86-64", ""])] == [b"14.0"] * 3
    assert at_once(["", "x86-64"]) == [[b"14.0", b"1"]] * 2
    assert len(list(tmp_path.glob("colloc/*"))) == 2
