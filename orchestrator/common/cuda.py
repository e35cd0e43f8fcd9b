"""Whether this process can use a GPU."""

import ctypes
from typing import NamedTuple

from orchestrator.common.errors import missing_extra

GPUS_VARIABLE = "COLLOC_GPUS_PER_NODE"  # tells a solver what its study has asked for
NO_DRIVER = "no CUDA driver is installed here"
_PROBE = 'extern "C" __global__ void probe(double* out, double value) { *out = value; }'
_INSTALL = f"{missing_extra('cuda12')}, or the same with `cuda13`"


class Gpu(NamedTuple):
    name: str
    uuid: str  # its number depends on who looks


def visible_gpus() -> list[Gpu]:
    """In the order of their numbers, from the driver alone."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return []
    count, device, name = ctypes.c_int(), ctypes.c_int(), ctypes.create_string_buffer(256)
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return []
    gpus, uuid = [], ctypes.create_string_buffer(16)
    # The second version tells the parts of a divided GPU (MIG) apart.
    get_uuid = getattr(driver, "cuDeviceGetUuid_v2", None) or driver.cuDeviceGetUuid
    for index in range(count.value):
        driver.cuDeviceGet(ctypes.byref(device), index)
        if driver.cuDeviceGetName(name, len(name), device) or get_uuid(uuid, device):
            gpus.append(Gpu("unnamed", str(index)))
        else:
            gpus.append(Gpu(name.value.decode(errors="replace"), uuid.raw.hex()))
    return gpus


def why_no_gpu(local_rank: int = 0) -> str | None:
    """None if a small kernel compiles and runs on this rank's GPU."""
    try:
        ctypes.CDLL("libcuda.so.1")  # much quicker than importing CuPy to hear the same
    except OSError:
        return NO_DRIVER
    try:
        import cupy
    except ModuleNotFoundError:
        return f"CuPy is not installed. {_INSTALL}"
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
        is_incomplete = any(word in str(error).lower() for word in ("libnvrtc", "header"))
        return f"a test kernel fails on the GPU ({gist(error)})" + f". {_INSTALL}" * is_incomplete


def gist(error: BaseException) -> str:
    """On one line: CuPy's messages may hold a whole compiler's log."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
