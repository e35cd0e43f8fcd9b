"""Which processor reduces."""

from typing import Literal

from orchestrator.cuda import why_no_gpu
from orchestrator.errors import InputError
from orchestrator.study.profile import Device


def choose_device(requested: Device) -> Literal["cpu", "gpu"]:
    if requested == "cpu":
        return "cpu"
    obstacle = why_no_gpu()
    if obstacle and requested == "gpu":
        raise InputError(f'reducer.device is "gpu", but {obstacle}. Or set it to "auto" or "cpu".')
    return "cpu" if obstacle else "gpu"
