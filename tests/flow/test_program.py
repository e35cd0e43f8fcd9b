"""`colloc-flow` as a program: its failures, ranks, devices, checkpoints and cache."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import cupy
import numpy as np
import pytest
from cupy_backends.cuda.libs import nvrtc

from orchestrator.cuda import why_no_gpu
from orchestrator.flow.main import main
from tests.flow.cases import WATER_AND_AIR, assert_same_flow
from tests.slurm_cluster import wait_until

LONGER = WATER_AND_AIR.replace("end_time = 0.02", "end_time = 0.12")


def solve(folder, *launcher, text=WATER_AND_AIR, program=("colloc-flow",), flags=(), code=0):
    (folder / "case.toml").write_text(text)
    command = [*launcher, *program, folder / "case.toml", "--out", folder / "result.npz", *flags]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    assert (folder / "result.npz").exists() == (code == 0)
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    solve(folder, flags=["--device", "cpu"])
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
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(tmp_path, capsys, old, new, code, words):
    (tmp_path / "case.toml").write_text(WATER_AND_AIR.replace(old, new))
    assert main([str(tmp_path / "case.toml"), "--out", str(tmp_path / "result.npz")]) == code
    assert words in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["case.toml"]


@pytest.mark.parametrize("ranks", [2, 3, 4])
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


def test_the_cuda_kernels_agree_with_the_cpu_and_nvrtc_compiles_them(tmp_path, serial):
    program = sys.executable, "-m", "tests.flow.gpu_stand_in", tmp_path
    assert "on 1 gpu" in solve(tmp_path, program=program)
    assert_same_flow(tmp_path / "result.npz", serial)
    output = solve(tmp_path, "mpiexec", "-n", 2, program=program)
    assert "device 0" in output and "device 1" in output
    assert_same_flow(tmp_path / "result.npz", serial)

    # As one program, since each would spend a second on CuPy's headers.
    sources = [file.read_text() for file in tmp_path.glob("*.cu")]
    bodies = (re.sub('#include.*|extern "C"', "", source) for source in sources)
    headers = '#include "cupy/complex.cuh"\n#include "cupy/carray.cuh"\n#include "cupy/float16.cuh"'
    whole = headers + "".join(f"\nnamespace n{i} {{{body}}}" for i, body in enumerate(bodies))
    site = Path(cupy.__file__).parents[1]
    folders = ["", "cupy/_cccl/libcudacxx", "cupy/_cccl/thrust", "cupy/_cccl/cub"]
    includes = [f"-I{site}/cupy/_core/include/{each}" for each in folders]
    includes.append(f"-I{site}/nvidia/cuda_runtime/include")
    options = "--std=c++17", "-default-device", "-DCUPY_JIT_MODE", "--gpu-architecture=sm_80"
    compiled = nvrtc.createProgram(whole, "flow.cu", (), ())
    try:
        nvrtc.compileProgram(compiled, (*options, *includes))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(compiled))
    names = {name for source in sources for name in re.findall(r"void (over_\w+)", source)}
    assert len(names) > 25 and all(name.encode() in nvrtc.getCUBIN(compiled) for name in names)


@pytest.mark.gpu
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_gpu_agrees_with_the_cpu(tmp_path, serial, ranks):
    if obstacle := why_no_gpu():
        pytest.skip(obstacle)
    solve(tmp_path, "mpiexec", "-n", ranks, flags=["--device", "gpu"])
    assert_same_flow(tmp_path / "result.npz", serial)


def test_a_gpu_that_is_not_there_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "--device gpu: " in solve(tmp_path, flags=["--device", "gpu"], code=2)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    solve(folder, text=LONGER)
    return folder / "result.npz"


def interrupt(folder, launcher, number, flags, is_under_way):
    (folder / "case.toml").write_text(LONGER)
    command = [*launcher, "colloc-flow", "case.toml", *flags]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        is_under_way(process)
        process.send_signal(number)
    assert not (folder / "result.npz").exists()


def test_two_ranks_stopped_by_sigterm_continue_on_one(tmp_path, undisturbed):
    def at_step_20(process):
        next(line for line in process.stdout if line.startswith("step 20"))

    interrupt(tmp_path, ["mpiexec", "-n", "2"], signal.SIGTERM, [], at_step_20)
    assert "continuing from" in solve(tmp_path, text=LONGER)
    assert_same_flow(tmp_path / "result.npz", undisturbed)
    assert not (tmp_path / "result.npz.checkpoint").exists()


def test_a_killed_run_continues_unless_its_checkpoint_is_unfit(tmp_path, undisturbed):
    checkpoint = tmp_path / "result.npz.checkpoint"
    flags = ["--checkpoint-every", "0"]
    interrupt(tmp_path, [], signal.SIGKILL, flags, lambda _: wait_until(checkpoint.exists, "it"))
    saved = checkpoint.read_bytes()
    assert "continuing from" in solve(tmp_path, "mpiexec", "-n", 2, text=LONGER)
    assert_same_flow(tmp_path / "result.npz", undisturbed)
    for content, words in {saved: "is another case's", saved[:-999]: "is damaged"}.items():
        checkpoint.write_bytes(content)
        assert words in solve(tmp_path)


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

    assert [total for total, _ in at_once(["", "x86-64", "", "x86-64"])] == [b"14.0"] * 4
    assert at_once(["", "x86-64"]) == [[b"14.0", b"1"]] * 2
    assert len(list(tmp_path.glob("colloc/*"))) == 2


def test_bubbles_without_a_surface_tension_are_refused(tmp_path):
    text = WATER_AND_AIR.replace("surface_tension = 0.0728", "")
    assert "surface_tension: bubbles need it" in solve(tmp_path, text=text, code=2)
