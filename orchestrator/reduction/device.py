"""Which processor reduces."""

from collections.abc import Callable
from typing import Literal, TypeVar

from orchestrator.campaign.fs.retry import is_outage
from orchestrator.common.cuda import NO_DRIVER, gist, why_no_gpu
from orchestrator.common.errors import CollocError, InputError
from orchestrator.study.profile import Device

Processor = Literal["cpu", "gpu"]
T = TypeVar("T")
_ADVICE = 'Or set it to "auto" or "cpu".'


def choose_device(requested: Device) -> Processor:
    return "cpu" if requested == "cpu" or _obstacle(requested) else "gpu"


def describe_device(requested: Device) -> str:
    if requested == "cpu" or (obstacle := _obstacle(requested)) == NO_DRIVER:
        return "Reducing on the CPU"
    return f"Reducing on the CPU, since {obstacle}" if obstacle else "Reducing on the GPU"


def on_device(requested: Device, work: Callable[[Processor], T]) -> tuple[T, str | None]:
    """The result of `work`, which must be safe to repeat, and why `auto` did it on the CPU."""
    if requested == "cpu":
        return work("cpu"), None
    if obstacle := _obstacle(requested):
        return work("cpu"), obstacle
    try:
        return work("gpu"), None
    except Exception as error:  # CUDA's have no common type. Any other will show on the CPU too.
        if isinstance(error, CollocError) or is_outage(error):
            raise
        failure = f"the GPU failed ({gist(error)})"
    if requested == "gpu":
        raise CollocError(f'reducer.device is "gpu", but {failure}. {_ADVICE}')
    return work("cpu"), failure


def _obstacle(requested: Device) -> str | None:
    obstacle = why_no_gpu()
    if obstacle and requested == "gpu":
        raise InputError(f'reducer.device is "gpu", but {obstacle}. {_ADVICE}')
    return obstacle
