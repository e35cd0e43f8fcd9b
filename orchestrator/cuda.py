"""Whether this process can use a GPU."""

import ctypes

from orchestrator.errors import missing_extra


def why_no_gpu() -> str | None:
    try:
        ctypes.CDLL("libcuda.so.1")  # much quicker than importing CuPy to hear the same
    except OSError:
        return "no CUDA driver is installed here"
    try:
        import cupy
    except ImportError:
        return f"CuPy is not installed. {missing_extra('cuda12')}, or the same with `cuda13`"
    try:
        return None if cupy.cuda.runtime.getDeviceCount() else "no CUDA device is visible"
    except RuntimeError as error:
        return f"CUDA finds no device ({error})"
