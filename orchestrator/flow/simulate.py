"""From a case to the arrays of its result."""

import math
from collections.abc import Callable

import numpy as np

from orchestrator.errors import CollocError
from orchestrator.flow.case import Case
from orchestrator.flow.flow import Flow
from orchestrator.flow.grid import AXES, Field
from orchestrator.flow.interface import cell_centers

_SHORTEST_STEP = 1e-9  # of end_time


def simulate(case: Case, say: Callable[[str], object] = lambda _: None) -> dict[str, Field]:
    flow = Flow(case)
    history = [_measure(flow)]
    while flow.time < case.end_time:
        step, before = len(history), flow.time
        try:
            iterations = flow.step()
            if not flow.time - before > _SHORTEST_STEP * case.end_time:
                raise CollocError(f"the stable time step has collapsed to {flow.time - before:g}")
        except (CollocError, OverflowError) as error:
            raise CollocError(f"step {step}, at time {before:g}: {error}") from None
        history.append(_measure(flow))
        if step % 20 == 0 or flow.time == case.end_time:
            say(f"step {step}: time {flow.time:.6g}, {iterations} pressure iterations")

    table, interior = np.array(history), flow.grid.interior
    return {
        "velocity": np.stack([flow.centered_velocity(axis) for axis in AXES]),
        "pressure": interior(flow.pressure) - interior(flow.pressure).mean(),
        "level_set": interior(flow.interface.phi),
        "gas_fraction": interior(flow.interface.gas),
        **dict(zip("xyz", cell_centers(case), strict=True)),
        "center": table[-1, 3:],
        "time": table[:, 0],
        "volume": table[:, 1],
        "rise_velocity": table[:, 2],
        "center_history": table[:, 3:],
    }


def _measure(flow: Flow) -> list[float]:
    """The time, and the gas's volume, rise velocity and center; zeros where there is no gas."""
    gas = flow.grid.interior(flow.interface.gas)
    profiles = [gas.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    amount = float(profiles[0].sum())
    moments = [(gas * flow.centered_velocity(1)).sum()]
    moments += [profile @ x for profile, x in zip(profiles, cell_centers(flow.case), strict=True)]
    volume = amount * math.prod(flow.case.size) / gas.size
    return [flow.time, volume, *(float(moment) / (amount or 1) for moment in moments)]
