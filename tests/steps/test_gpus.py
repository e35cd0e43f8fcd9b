"""A sample's share of the GPUs, as each vendor's runtime would read our variables."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import CollocError, Profile
from orchestrator.driver.executors.local import samples_at_once
from orchestrator.steps import gpus
from orchestrator.steps.confine import cores_of, gpu_variables
from orchestrator.steps.places import Node, Share
from orchestrator.study.resources import Resources

CUDA, ROCR, HIP = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"
INTEL = "ZE_AFFINITY_MASK"


def filtered(devices, listed):
    if listed is None:
        return devices
    indices = [int(word) for word in listed.split(",") if word]
    return [devices[index] for index in indices if index < len(devices)]


def seen_by(vendor, environment):
    """The GPUs that a program finds on a node of eight."""
    devices = list(range(8))
    if vendor == "AMD":  # HIP counts among those that the ROCm runtime has left
        left = filtered(devices, environment.get(ROCR))
        return filtered(left, environment.get(HIP) or environment.get(CUDA))
    return filtered(devices, environment.get(CUDA if vendor == "NVIDIA" else INTEL))


@pytest.mark.parametrize(
    ("vendor", "names"),
    [
        *[("NVIDIA", [CUDA]), ("AMD", [ROCR]), ("AMD", [HIP]), ("AMD", [CUDA]), ("Intel", [INTEL])],
        *[
            (vendor, [CUDA, ROCR, INTEL]) for vendor in ("NVIDIA", "AMD", "Intel")
        ],  # Slurm's default
    ],
)
@given(st.lists(st.integers(0, 7), min_size=1, unique=True), st.data())
def test_a_solver_finds_exactly_its_share_of_the_jobs_gpus(vendor, names, granted, data):
    indices = data.draw(st.lists(st.sampled_from(range(len(granted))), min_size=1, unique=True))
    environment = dict.fromkeys(names, ",".join(map(str, granted)))
    environment |= gpu_variables(Share(Node("a", 8, len(granted)), (0,), indices, 0), environment)
    assert seen_by(vendor, environment) == [granted[index] for index in indices]


def test_where_gpus_are_only_counted_two_jobs_on_a_node_take_different_ones():
    share = Share(Node(f"test-{os.getpid()}", 2, 2), (0,), (0, 1), 0)
    first, second = gpu_variables(share, {}), gpu_variables(share, {ROCR: ""})
    for vendor in ("NVIDIA", "AMD", "Intel"):
        assert (seen_by(vendor, first), seen_by(vendor, second)) == ([0, 1], [2, 3])


def test_a_list_that_is_shorter_than_the_jobs_gpus_is_refused():
    share = Share(Node("a", 8, 3), (0,), (1, 2), 0)
    assert gpu_variables(share, {CUDA: "GPU-x,GPU-y,GPU-z"}) == {CUDA: "GPU-y,GPU-z"}
    with pytest.raises(CollocError, match=f"{ROCR} is '0' there: leave that variable"):
        gpu_variables(share, {ROCR: "0"})


def test_the_local_profile_counts_amd_gpus(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")  # hides nvidia-smi
    for name in gpus.GPU_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    for number, vendor in enumerate(["0x8086", "0x1002", "0x1002"]):
        (tmp_path / f"renderD{number}/device").mkdir(parents=True)
        (tmp_path / f"renderD{number}/device/vendor").write_text(f"{vendor}\n")
    monkeypatch.setattr(gpus, "DEVICES", tmp_path)
    profile, resources = Profile(scheduler="local", max_jobs=9), Resources(gpus_per_node=1)
    assert samples_at_once(profile, resources) == 2
    monkeypatch.setenv(ROCR, "1")
    assert samples_at_once(profile, resources) == 1


def test_the_threads_of_a_core_go_to_one_sample_unless_there_are_enough_cores():
    siblings = {thread: thread % 4 for thread in range(8)}
    assert cores_of(Share(Node("a", 8), (2, 3), (), 0), siblings) == (1, 5)
    assert cores_of(Share(Node("a", 4), (2, 3), (), 0), siblings) == (2, 3)
