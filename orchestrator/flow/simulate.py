"""Running a flow to its end time, and collecting the arrays of the result."""

import math
from collections.abc import Callable

import numpy as np

from orchestrator.common.errors import CollocError
from orchestrator.flow import momentum
from orchestrator.flow.checkpoint import Checkpoint, History
from orchestrator.flow.device import Field
from orchestrator.flow.flow import Flow

_SHORTEST_STEP = 1e-9  # of end_time


def simulate(
    flow: Flow, checkpoint: Checkpoint | None = None, say: Callable[[str], object] = lambda _: None
) -> dict[str, Field]:
    """Only rank 0 gets the fields of the result. They are empty on other ranks."""
    end_time = flow.case.end_time
    history = (checkpoint and checkpoint.restore(flow, say)) or [_measure(flow)]
    while flow.time < end_time:
        step, before = len(history), flow.time
        try:
            iterations = flow.step()
            if not flow.last_step > _SHORTEST_STEP * end_time:
                raise CollocError(f"the stable time step has collapsed to {flow.last_step:g}")
        except (CollocError, OverflowError, ZeroDivisionError) as error:
            cause = error if isinstance(error, CollocError) else "the numbers have overflowed"
            raise CollocError(f"step {step}, at time {before:g}: {cause}") from None
        history.append(_measure(flow))
        if step % 20 == 0 or flow.time == end_time:
            say(f"step {step}: time {flow.time:.6g}, {iterations} pressure iterations")
        if checkpoint and flow.time < end_time:
            checkpoint.save_if_due(flow, history)
    return _result(flow, history)


def _result(flow: Flow, history: History) -> dict[str, Field]:
    grid = flow.grid
    table = np.array(history)
    centered = grid.zeros()
    velocity = []
    for component, stride in zip(flow.velocity, grid.strides, strict=True):
        grid.fill(centered, momentum.centered, component, stride)
        velocity.append(grid.gather(centered).copy())
    pressure = grid.gather(flow.pressure)
    return {
        "velocity": np.stack(velocity),
        "pressure": pressure - pressure.sum() / math.prod(grid.cells),
        "level_set": grid.gather(flow.interface.phi),
        "gas_fraction": grid.gather(flow.interface.gas),
        **dict(zip("xyz", flow.case.centers, strict=True)),
        "center": table[-1, 3:],
        "time": table[:, 0],
        "volume": table[:, 1],
        "rise_velocity": table[:, 2],
        "center_history": table[:, 3:],
    }


def _measure(flow: Flow) -> list[float]:
    """The time, and the gas's volume, rise velocity and center. Without gas, these are zero."""
    grid, fluid = flow.grid, flow.interface
    amount, window = float(fluid.profiles[0].sum()), grid.block(*fluid.window)
    flux = grid.total(momentum.gas_flux, fluid.gas, flow.velocity[1], grid.strides[1], over=window)
    moments = [flux, *map(np.dot, fluid.profiles, flow.case.centers)]
    volume = amount / math.prod(flow.case.reciprocals)
    return [flow.time, volume, *(float(moment) / (amount or 1) for moment in moments)]
