"""The choice between the CPU and a GPU for the reduction."""

from collections.abc import Callable
from typing import TypeVar

from orchestrator.campaign.fs.retry import is_outage
from orchestrator.common.cuda import GpuObstacle, gist, why_no_gpu
from orchestrator.common.errors import CollocError, InputError
from orchestrator.reduction.moments import Processor
from orchestrator.study.profile import Device

T = TypeVar("T")
_ADVICE = 'To reduce on the CPU, set it to "auto" or "cpu".'


def choose_device(requested: Device) -> Processor:
    return "cpu" if requested == "cpu" or _obstacle(requested) else "gpu"


def describe_device(requested: Device) -> str:
    obstacle = None if requested == "cpu" else _obstacle(requested)
    if requested == "cpu" or (obstacle and not obstacle.has_driver):
        return "Reducing on the CPU"
    return f"Reducing on the CPU, since {obstacle}" if obstacle else "Reducing on the GPU"


def on_device(requested: Device, work: Callable[[Processor], T]) -> tuple[T, GpuObstacle | None]:
    """Run `work`, which must be safe to repeat. Also returns why `auto` took the CPU, if so."""
    if requested == "cpu":
        return work("cpu"), None
    if obstacle := _obstacle(requested):
        return work("cpu"), obstacle
    try:
        return work("gpu"), None
    except Exception as error:
        # CUDA's errors have no common type. An error from elsewhere comes again on the CPU.
        if isinstance(error, CollocError) or is_outage(error):
            raise
        failure = GpuObstacle(f"the GPU failed ({gist(error)})")
    if requested == "gpu":
        raise CollocError(f'reducer.device is "gpu", but {failure}. {_ADVICE}')
    return work("cpu"), failure


def _obstacle(requested: Device) -> GpuObstacle | None:
    obstacle = why_no_gpu()
    if obstacle and requested == "gpu":
        raise InputError(f'reducer.device is "gpu", but {obstacle}. {_ADVICE}')
    return obstacle
