import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.flow import cpu, momentum
from orchestrator.flow.case import Case
from orchestrator.flow.communicator import Communicator
from orchestrator.flow.device import PER_CELL
from orchestrator.flow.flow import Flow
from orchestrator.flow.grid import StaggeredGrid
from orchestrator.flow.simulate import simulate
from tests.flow.cases import WATER_AND_AIR

pytestmark = pytest.mark.slow  # the first run compiles the kernels


def at_rest(**keys):
    fluids = {
        "liquid": {"density": 1000, "viscosity": 10},
        "gas": {"density": 1, "viscosity": 0.01},
    }
    case = Case.model_validate({"size": [1, 1, 1], **fluids, **keys})
    return Flow(case, StaggeredGrid.split(case.cells, cpu.Cpu(), Communicator()))


def finished(flow):
    while flow.time < flow.case.end_time:
        flow.step()
    return flow


def test_the_rising_bubble_ends_where_nast3dgpf_has_it():
    """Case 1 of Adelsberger et al. (2014)."""
    benchmark = at_rest(
        size=[1, 2, 1],
        cells=[32, 64, 32],
        end_time=2.995,
        gravity=[0, -0.98, 0],
        surface_tension=24.5,
        gas={"density": 100, "viscosity": 1},
        bubbles=[{"center": [0.5, 0.5, 0.5], "radius": 0.25}],
    )
    result = simulate(benchmark)
    assert result["center"][1] == pytest.approx(1.4664, rel=0.02)
    np.testing.assert_allclose(result["volume"], result["volume"][0], rtol=0.005)


def test_a_bubble_at_rest_has_laplaces_pressure_jump():
    bubbles = [{"center": [0.5, 0.5, 0.5], "radius": 0.25}]
    result = simulate(at_rest(cells=[32] * 3, end_time=0.1, surface_tension=10, bubbles=bubbles))
    jump = result["pressure"][16, 16, 16] - result["pressure"][0, 0, 0]
    assert jump == pytest.approx(2 * 10 / 0.25, rel=0.02)
    capillary_number = np.abs(result["velocity"]).max() * 10 / 10
    print(f"spurious currents: capillary number {capillary_number:.1e}")
    assert capillary_number < 1e-3


def test_a_liquid_stays_at_hydrostatic_rest():
    result = simulate(at_rest(cells=[5, 9, 6], end_time=0.5, gravity=[0, -9.81, 0]))
    assert np.abs(result["velocity"]).max() < 1e-6
    np.testing.assert_allclose(np.diff(result["pressure"], axis=1), -9810 / 9, rtol=1e-5)


def test_a_taylor_green_vortex_decays_at_second_order():
    errors = []
    for n in (32, 64):  # 16 cells are too few for the leading error to dominate
        flow = at_rest(size=[1, 1, 4 / n], cells=[n, n, 4], end_time=0.2, walls="slip")
        faces, centers = np.pi * np.arange(n) / n, np.pi * (np.arange(n) + 0.5) / n
        u, v = (flow.grid.interior(component) for component in flow.velocity[:2])
        u[...] = np.outer(np.sin(faces), np.cos(centers))[..., np.newaxis]
        v[...] = -u.transpose(1, 0, 2)
        exact = u * np.exp(-2 * np.pi**2 * 0.01 * 0.2)
        flow.rebuild()
        finished(flow)
        errors.append(np.abs(u - exact).max())
    assert errors[1] < errors[0] / 3.8


@settings(max_examples=8)
@given(st.tuples(*[st.integers(4, 23)] * 3))
def test_on_any_grid_the_velocity_is_free_of_divergence_and_the_gas_is_kept(cells):
    flow = at_rest(**tomllib.loads(WATER_AND_AIR) | {"cells": cells})
    result, grid, r = simulate(flow), flow.grid, flow.case.reciprocals
    divergence = grid.zeros()
    grid.fill(divergence, momentum.divergence, *flow.velocity, grid.strides, r)
    assert np.abs(divergence).max() < 1e-5 * np.abs(flow.velocity).max() * max(r)
    np.testing.assert_allclose(result["volume"], result["volume"][0], rtol=0.005)


def test_a_thick_liquid_loses_a_vortex_at_the_right_rate_in_long_steps():
    liquid = {"density": 1, "viscosity": 1}
    flow = at_rest(cells=[64, 64, 4], end_time=0.05, walls="slip", liquid=liquid)
    faces, centers = np.pi * np.arange(64) / 64, np.pi * (np.arange(64) + 0.5) / 64
    u, v = (flow.grid.interior(component) for component in flow.velocity[:2])
    u[...] = 1e-3 * np.outer(np.sin(faces), np.cos(centers))[..., np.newaxis]
    v[...] = -u.transpose(1, 0, 2)
    exact = u * np.exp(-2 * np.pi**2 * 0.05)
    flow.rebuild()
    euler_steps = 0.05 * 4 * 64**2
    assert len(simulate(flow)["time"]) < euler_steps / 30
    np.testing.assert_allclose(u, exact, atol=1e-6)


def test_pressure_iterations_hardly_grow_with_the_grid():
    counts = []
    for n in (16, 50):
        flow = at_rest(**tomllib.loads(WATER_AND_AIR) | {"cells": [n] * 3})
        counts.append(max(flow.step() for _ in range(3)))
    assert counts[1] <= counts[0] + 3


def test_no_kernel_is_compiled_for_two_sets_of_types():
    simulate(at_rest(**tomllib.loads(WATER_AND_AIR)))
    loops = [cpu.compiled(function, how) for function in PER_CELL for how in ("fill", "sum", "max")]
    assert max(len(loop.signatures) for loop in loops) == 1
