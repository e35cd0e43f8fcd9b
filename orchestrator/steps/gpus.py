"""The environment variables that limit a program to some of a node's GPUs, for each vendor."""

import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

CUDA = "CUDA_VISIBLE_DEVICES"
_ROCR = "ROCR_VISIBLE_DEVICES"
_HIP = "HIP_VISIBLE_DEVICES"
_INTEL = "ZE_AFFINITY_MASK"
_OPENCL = "GPU_DEVICE_ORDINAL"  # of AMD's OpenCL
# On AMD GPUs, ROCR selects first. The HIP and OpenCL variables then count among the GPUs that are
# left, and so does the CUDA variable unless the HIP variable is set.
GPU_VARIABLES = _HIP, CUDA, _ROCR, _INTEL, _OPENCL
DEVICES = Path("/sys/class/drm")
_PCI_VENDORS = "0x1002", "0x8086"  # AMD, Intel


def listed_gpus(environment: Mapping[str, str]) -> tuple[str, list[str]] | None:
    """The variable that lists our GPUs, and their ids. None if no variable limits them."""
    for name in _set_in(environment):
        if ids := _ids(environment[name]):
            return name, ids
    # An empty variable of another vendor does not hide NVIDIA's GPUs.
    return (CUDA, []) if CUDA in environment else None


def narrowed(environment: Mapping[str, str], indices: Sequence[int]) -> dict[str, str]:
    """The variables that leave only these of the GPUs that `environment` lists."""
    _, listed = listed_gpus(environment) or ("", [])
    changes = {}
    for name in _set_in(environment):
        ids = _ids(environment[name])
        if len(ids) == len(listed):  # a scheduler sets the same list for several vendors
            changes[name] = ",".join(ids[index] for index in indices)
    return _counted_after_rocr(changes, len(indices))


def selecting(ids: Sequence[str]) -> dict[str, str]:
    """The variables that select these GPUs on a node of any vendor, if none is set yet."""
    are_numbers = ids and all(map(str.isdecimal, ids))  # only NVIDIA's come to us as UUIDs
    names = (CUDA, _ROCR, _INTEL) if are_numbers else (CUDA,)
    return _counted_after_rocr(dict.fromkeys(names, ",".join(ids)), len(ids))


def hidden(environment: Mapping[str, str]) -> dict[str, str]:
    """Empty the variables that Slurm has set for the job. It fills them again for each step.

    Any other variable would stay empty inside the step, and hide the solver's GPU.
    """
    return {name: "" for name in _set_in(environment) if name != _HIP}


def installed_gpus() -> list[str]:
    """The ids of this machine's GPUs, for `selecting`."""
    if shutil.which("nvidia-smi"):
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        reply = subprocess.run(query, capture_output=True, text=True)
        if not reply.returncode:
            return _ids(reply.stdout)
    vendors = [file.read_text().strip() for file in DEVICES.glob("renderD*/device/vendor")]
    count = next(filter(None, map(vendors.count, _PCI_VENDORS)), 0)
    return [str(index) for index in range(count)]


def _counted_after_rocr(variables: dict[str, str], count: int) -> dict[str, str]:
    if _ROCR not in variables:
        return variables
    from_zero = ",".join(map(str, range(count)))
    relative = {_HIP: from_zero} if CUDA in variables or _HIP in variables else {}
    if _OPENCL in variables:
        relative[_OPENCL] = from_zero
    return variables | relative


def _set_in(environment: Mapping[str, str]) -> list[str]:
    return [name for name in GPU_VARIABLES if name in environment]


def _ids(listed: str) -> list[str]:
    return [word for word in listed.replace(",", " ").split() if word != "-1"]
