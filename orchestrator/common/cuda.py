"""Whether this process can use a CUDA GPU, and what to install if it cannot."""

import ctypes
from typing import NamedTuple

from orchestrator.common.errors import missing_extra

GPUS_VARIABLE = "COLLOC_GPUS_PER_NODE"  # tells a solver how many GPUs its study asks for
_PROBE = 'extern "C" __global__ void probe(double* out, double value) { *out = value; }'
_CAPABILITY_ATTRIBUTES = 75, 76  # the driver's numbers for the major and the minor version
_OLDEST_FOR_CUDA_13 = (7, 5)  # Turing. NVRTC 13 cannot compile for a V100 or a P100.


class GpuObstacle(str):
    """A sentence that says why no GPU can be used."""

    has_driver = True


class _NoDriver(GpuObstacle):
    """The normal case on a machine without a GPU, and so usually not worth a warning."""

    has_driver = False


NO_DRIVER = _NoDriver("no CUDA driver is installed here")


class CudaDevice(NamedTuple):
    name: str
    uuid: str  # the same in all processes, unlike the GPU's number


def visible_gpus() -> list[CudaDevice]:
    """The GPUs in the order of their numbers. This needs only the CUDA driver, not CuPy."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return []
    count, device, name = ctypes.c_int(), ctypes.c_int(), ctypes.create_string_buffer(256)
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return []
    gpus = []
    uuid = ctypes.create_string_buffer(16)
    # Only the second version gives each part of a divided GPU (MIG) its own UUID.
    get_uuid = getattr(driver, "cuDeviceGetUuid_v2", None) or driver.cuDeviceGetUuid
    for index in range(count.value):
        driver.cuDeviceGet(ctypes.byref(device), index)
        if driver.cuDeviceGetName(name, len(name), device) or get_uuid(uuid, device):
            gpus.append(CudaDevice("unnamed", str(index)))
        else:
            gpus.append(CudaDevice(name.value.decode(errors="replace"), uuid.raw.hex()))
    return gpus


def why_no_gpu(local_rank: int = 0) -> GpuObstacle | None:
    """Why this rank cannot use its GPU. None if a small kernel compiles and runs there."""
    try:
        ctypes.CDLL("libcuda.so.1")  # much quicker than importing CuPy to learn the same
    except OSError:
        return NO_DRIVER
    problem = _try_a_kernel(local_rank)
    return GpuObstacle(problem) if problem else None


def _try_a_kernel(local_rank: int) -> str | None:
    try:
        import cupy
    except ModuleNotFoundError:
        return f"CuPy is not installed. {_install_advice()}"
    except OSError as error:
        return f"CuPy cannot start ({error}). CUPY_CACHE_DIR must name a folder that it can write"
    except Exception as error:
        return f"CuPy cannot start ({gist(error)})"
    try:
        if not (count := cupy.cuda.runtime.getDeviceCount()):
            return "no CUDA device is visible"
    except RuntimeError as error:
        return f"CUDA finds no device ({error})"
    try:
        cupy.cuda.Device(local_rank % count).use()
        out = cupy.zeros(1)
        cupy.RawKernel(_PROBE, "probe")((1,), (1,), (out, 0.5))
        return None if out.get()[0] == 0.5 else "a test kernel gives a wrong result on the GPU"
    except Exception as error:  # NVRTC, its headers, the cache and the driver each raise their own
        failure = f"a test kernel fails on the GPU ({gist(error)})"
        if _needs_cuda_12() and _is_installed("cupy-cuda13x"):
            return f"{failure}. Uninstall cupy-cuda13x. {_install_advice()}"
        is_incomplete = any(word in str(error).lower() for word in ("libnvrtc", "header"))
        return f"{failure}. {_install_advice()}" if is_incomplete else failure


def _is_installed(package: str) -> bool:
    from importlib import metadata  # slow to import, and needed only after a failure

    return any(metadata.distributions(name=package))


def _install_advice() -> str:
    if reason := _needs_cuda_12():
        return f"{missing_extra('cuda12')}. Do not use `cuda13`, because {reason}"
    return f"{missing_extra('cuda12')}, or the same with `cuda13`"


def _needs_cuda_12() -> str | None:
    """Why CUDA 13 would not work here. A new driver is not enough, since the GPU may be old."""
    driver = ctypes.CDLL("libcuda.so.1")
    value, device = ctypes.c_int(), ctypes.c_int()
    for index, gpu in enumerate(visible_gpus()):
        driver.cuDeviceGet(ctypes.byref(device), index)
        capability = tuple(
            value.value
            for attribute in _CAPABILITY_ATTRIBUTES
            if not driver.cuDeviceGetAttribute(ctypes.byref(value), attribute, device)
        )
        if capability and capability < _OLDEST_FOR_CUDA_13:
            return f"CUDA 13 does not support the {gpu.name}"
    if not driver.cuDriverGetVersion(ctypes.byref(value)) and value.value < 13000:
        return "this driver is too old for CUDA 13"
    return None


def gist(error: BaseException) -> str:
    """The error on one short line. A message of CuPy may contain a compiler's whole log."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
