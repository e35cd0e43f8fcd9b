"""Which processor reduces."""

from typing import Literal

from orchestrator.errors import InputError
from orchestrator.study.profile import Device


def choose_device(requested: Device) -> Literal["cpu", "gpu"]:
    if requested == "cpu":
        return "cpu"
    obstacle = _why_no_gpu()
    if obstacle and requested == "gpu":
        raise InputError(f'reducer.device is "gpu", but {obstacle}. Or set it to "auto" or "cpu".')
    return "cpu" if obstacle else "gpu"


def _why_no_gpu() -> str | None:
    try:
        import cupy
    except ImportError:
        return 'CuPy is not installed: run `pip install ".[cuda12]"` (or cuda13) in the checkout'
    try:
        return None if cupy.cuda.runtime.getDeviceCount() else "no CUDA device is visible"
    except RuntimeError as error:
        return f"CUDA finds no device ({error})"
