import inspect
import pickle
import re
import resource
import subprocess
import sys

import cupy
import cupyx
import numpy as np
import psutil
import pytest
from cupy_backends.cuda.libs import nvrtc

from orchestrator import Campaign
from orchestrator.campaign.arrays import stream
from orchestrator.campaign.arrays.shards import DamagedSampleError, Shard
from orchestrator.common.errors import InputError
from orchestrator.gpu_check import rank
from orchestrator.gpu_check.findings import Findings
from orchestrator.readers.variable import Variable
from orchestrator.reduction import cpu, gpu
from orchestrator.reduction.device import choose_device
from orchestrator.reduction.moments import add_up, weighted_moments
from orchestrator.reduction.refresh import refresh
from tests.cuda_stand_in import VARIANT
from tests.reduction import cupy_stand_in as stand_in
from tests.reduction.fields import signed_weights, stored, two_pass_moments
from tests.stored_campaign import empty_campaign, fill

SHAPE = (3, 41, 29, 23)  # several chunks, and padded ones


@pytest.fixture(scope="module")
def build_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kernels")


@pytest.fixture(
    params=[
        "cpu",
        pytest.param("stand-in", marks=pytest.mark.slow),
        pytest.param("gpu", marks=pytest.mark.gpu),
    ]
)
def device(request, monkeypatch, build_folder):
    if request.param == "gpu" and choose_device("auto") != "gpu":
        pytest.skip("no CUDA device")
    if request.param == "stand-in":
        monkeypatch.setattr(stand_in, "build_folder", build_folder)
        monkeypatch.setattr(gpu, "cupy", stand_in)
        monkeypatch.setattr(gpu, "cupyx", stand_in)
        monkeypatch.setattr(gpu, "_MOST_BLOCKS", 7)  # so that each thread takes several cells
        monkeypatch.setattr(gpu, "_SLAB_CELLS", 50_000)  # several slabs
    return "cpu" if request.param == "cpu" else "gpu"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_moments_match_two_passes_in_extended_precision(tmp_path, device, dtype):
    fields, weights = np.random.default_rng(0).random((11, *SHAPE), dtype), signed_weights(11)
    moments = weighted_moments(stored(tmp_path, fields), weights, device)
    mean, variance = two_pass_moments(fields, weights)
    np.testing.assert_allclose(moments.mean, mean, rtol=0, atol=1e-14)
    np.testing.assert_allclose(moments.variance, variance, rtol=0, atol=1e-14)


def test_a_small_spread_survives_a_large_offset(tmp_path, device):
    fields, weights = np.random.default_rng(0).normal(1e5, 1e-3, (9, *SHAPE)), signed_weights(9)
    moments = weighted_moments(stored(tmp_path, fields), weights, device)
    _, variance = two_pass_moments(fields, weights)
    np.testing.assert_allclose(moments.variance, variance, rtol=0, atol=1e-18)


def test_the_mean_is_the_weighted_sum_when_weights_do_not_add_up_to_one(tmp_path, device):
    fields = np.arange(12.0).reshape(2, 6)
    moments = weighted_moments(stored(tmp_path, fields), np.array([[0.5, 0.25]]), device)
    np.testing.assert_allclose(moments.mean[0], 0.5 * fields[0] + 0.25 * fields[1])


def collected(shards, weights, device, of_sums, shares=None):
    layout, result = shards[0].layout, np.empty(shards[0].layout.shape)

    def receive(chunk, sums):
        result[layout.region(chunk)] = layout.unpadded(chunk, of_sums(sums))

    add_up(shards, weights, device, receive, shares)
    return result


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_masked_cells_are_nan_and_their_coverage_adds_up_the_shares(tmp_path, device, dtype):
    random = np.random.default_rng(0)
    fields, weights = random.random((11, *SHAPE), dtype), signed_weights(11)
    fields[random.random(fields.shape) < 0.05] = np.nan
    weights[:, 4], shares = 0, random.dirichlet(np.ones(11))
    shards = stored(tmp_path, fields)
    moments, (mean, variance) = (
        weighted_moments(shards, weights / weights.sum(axis=1, keepdims=True), device),
        two_pass_moments(fields, weights),
    )
    assert (np.isnan(moments.mean) == np.isnan(fields).any(axis=0)).all()
    np.testing.assert_allclose(moments.mean, mean, rtol=0, atol=1e-14)
    np.testing.assert_allclose(moments.variance, variance, rtol=0, atol=1e-14)
    covered = collected(shards, weights, device, lambda sums: sums.covered, shares)
    np.testing.assert_allclose(covered, np.tensordot(shares, ~np.isnan(fields), 1), atol=1e-15)


def test_each_cell_keeps_its_spread_from_the_largest_values_to_denormal_ones(tmp_path, device):
    random, weights = np.random.default_rng(0), np.full((1, 20), 1 / 20)
    fields = random.uniform(-1, 1, (20, 950)) * 10.0 ** np.linspace(-315, 149.9, 950)
    fields[:13, ::2] *= 1e-30  # so that cells outgrow their scale in a later batch
    found = collected(
        stored(tmp_path, fields),
        weights,
        device,
        lambda sums: np.sqrt(sums.scaled_variance(0, 1.0)) / sums.scale,
    )
    sizes = np.abs(fields).max(axis=0)
    np.testing.assert_allclose(found, (fields / sizes).std(axis=0) * sizes, rtol=1e-13, atol=1e-323)


@pytest.mark.parametrize(("allowed", "opens"), [(24, 1), (8, 2)])
def test_shards_are_opened_once_or_once_for_each_slab(tmp_path, monkeypatch, allowed, opens):
    fields, weights = np.random.default_rng(0).random((19, *SHAPE)), signed_weights(19)
    shards = stored(tmp_path, fields)
    expected, files, held, real = weighted_moments(shards, weights, "cpu"), [], [], Shard._open

    def counted(shard):
        files.append(real(shard))
        held.append(sum(not file.closed for file in files))
        return files[-1]

    monkeypatch.setattr(Shard, "_open", counted)
    monkeypatch.setattr(stream, "files_allowed", lambda: allowed)
    monkeypatch.setattr(stream, "_SLAB_BYTES", 3 * 56 * shards[0].layout.chunk_size)
    found = weighted_moments(shards, weights, "cpu")
    assert len(files) == opens * len(shards)
    assert max(held) <= allowed
    np.testing.assert_array_equal(found.variance, expected.variance)


def test_more_shards_than_the_limit_on_open_files_are_reduced(tmp_path):
    fields = np.random.default_rng(0).random((150, 600))
    shards, limits = stored(tmp_path, fields), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 60, limits[1]))
    try:
        moments = weighted_moments(shards, np.full((1, 150), 1 / 150), "cpu")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_allclose(moments.mean[0], fields.mean(axis=0))


@pytest.mark.parametrize("damage", ["missing", "truncated", "altered", "swapped"])
def test_a_damaged_shard_is_named(tmp_path, device, damage):
    shards = stored(tmp_path, np.random.default_rng(0).random((4, *SHAPE)))
    path, content = shards[2].path, shards[2].path.read_bytes()
    path.unlink()
    if damage != "missing":
        altered = content[:99] + bytes([content[99] ^ 1]) + content[100:]
        versions = {"truncated": content[:-9], "altered": altered}
        path.write_bytes(versions.get(damage) or shards[1].path.read_bytes())
    with pytest.raises(DamagedSampleError, match="sample 2 is damaged"):
        weighted_moments(shards, signed_weights(4), device)


def test_a_refresh_publishes_each_chunk_of_a_masked_field_in_its_place(tmp_path, device):
    fields = np.random.default_rng(0).random((3, *SHAPE))
    fields[1, :, 30:, :5] = np.nan
    folder, left = empty_campaign(tmp_path, 3), iter(fields)
    fill(folder, range(3), lambda _: {"u": Variable(next(left), tuple("cxyz"), masked=True)})
    refresh(folder, device)
    statistics = Campaign(folder).statistics
    mean, variance = two_pass_moments(fields, statistics.u_weight.values[np.newaxis])
    np.testing.assert_allclose(statistics.u_mean, mean[0], atol=1e-14)
    expected = np.where(variance[0] > 0, variance[0], fields.var(axis=0))  # a weight is negative
    np.testing.assert_allclose(statistics.u_std**2, expected, atol=1e-14)
    assert ((statistics.u_coverage < 1) == np.isnan(fields[1])).all()


def test_the_thread_count_does_not_change_a_bit(tmp_path, monkeypatch):
    shards = stored(tmp_path, np.random.default_rng(0).random((5, *SHAPE)))
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(cpu, "THREADS", threads)
        results.append(weighted_moments(shards, signed_weights(5), "cpu").variance)
    np.testing.assert_array_equal(*results)


@pytest.mark.slow
@pytest.mark.parametrize("name", gpu.KERNELS.values())
def test_nvrtc_compiles_the_kernel(name):
    program = nvrtc.createProgram(gpu.SOURCE, "accumulate.cu", (), ())
    nvrtc.addNameExpression(program, name)
    nvrtc.compileProgram(program, ("--std=c++17", "--gpu-architecture=sm_80"))
    assert nvrtc.getLoweredName(program, name).encode() in nvrtc.getCUBIN(program)


def parameters_of(real):
    """Cython classes and methods give their signature in their docstring alone."""
    if inspect.isfunction(real):
        return list(inspect.signature(real).parameters)
    if "(" not in real.__doc__.splitlines()[0]:
        return parameters_of(real.__init__)
    listed = re.search(r"\((.*)\)", real.__doc__.splitlines()[0])[1]
    return [
        part.partition("=")[0].partition(":")[0].split()[-1] for part in listed.split(",") if part
    ]


@pytest.mark.parametrize(
    "name",
    [
        *("empty", "asarray", "empty_pinned", "ndarray.set", "ndarray.get"),
        *("RawModule", "RawModule.get_function"),
        *("cuda.Stream", "cuda.Stream.synchronize", "cuda.Stream.wait_event"),
        *("cuda.Event", "cuda.Event.record", "cuda.Event.synchronize"),
    ],
)
def test_the_stand_in_takes_only_what_cupy_takes(name):
    ours, real = stand_in, cupyx if name == "empty_pinned" else cupy
    for part in name.split("."):
        ours, real = getattr(ours, part), getattr(real, part)
    taken, offered = list(inspect.signature(ours).parameters), parameters_of(real)
    assert taken == [parameter for parameter in offered if parameter in taken]


def test_asking_for_a_missing_gpu_is_an_error_and_auto_takes_the_cpu(monkeypatch):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 0)
    assert choose_device("auto") == "cpu"
    with pytest.raises(InputError, match=r"no CUDA (driver|device)"):
        choose_device("gpu")


@pytest.mark.slow
def test_the_kernel_agrees_with_the_cpu_also_fused_and_in_the_opposite_order(
    pretended_gpus, monkeypatch, tmp_path
):
    monkeypatch.setenv(VARIANT, "fused")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    output = subprocess.check_output([sys.executable, "-m", rank.__name__, tmp_path], text=True)
    findings = Findings.model_validate_json(output.splitlines()[-1].removeprefix(rank.MARK))
    assert findings.all_agree


@pytest.mark.slow
def test_a_pass_under_the_real_cupy_leaves_no_memory_on_the_gpu(pretended_gpus, tmp_path):
    (tmp_path / "shards").write_bytes(pickle.dumps(stored(tmp_path, np.ones((2, 9)))))
    program = (
        "import cupy, numpy, pickle; from orchestrator.reduction.moments import weighted_moments;"
        "moments = weighted_moments(pickle.load(open('shards', 'rb')), numpy.ones((1, 2)), 'gpu');"
        "print(moments.mean.max(), cupy.get_default_memory_pool().total_bytes())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) == b"2.0 0\n"
