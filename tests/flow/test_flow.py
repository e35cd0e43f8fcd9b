import numpy as np
import pytest

from orchestrator.flow.case import Case
from orchestrator.flow.flow import Flow
from orchestrator.flow.main import main
from orchestrator.flow.simulate import simulate

WATER_AND_AIR = """
size = [0.2, 0.2, 0.2]
cells = [13, 15, 11]
end_time = 0.05
gravity = [0, -9.81, 0]
surface_tension = 0.0728
liquid = { density = 1000, viscosity = 1e-3 }
gas = { density = 1, viscosity = 1.7e-5 }
bubbles = [{ center = [0.1, 0.08, 0.1], radius = 0.05 }]
"""


def case(**keys):
    fluids = {
        "liquid": {"density": 1000, "viscosity": 10},
        "gas": {"density": 1, "viscosity": 0.01},
    }
    return Case.model_validate({"size": [1, 1, 1], **fluids, **keys})


def finished(flow):
    while flow.time < flow.case.end_time:
        flow.step()
    return flow


def test_the_rising_bubble_ends_where_nast3dgpf_has_it():
    """Case 1 of Adelsberger et al. (2014)."""
    benchmark = case(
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
    result = simulate(case(cells=[32] * 3, end_time=0.1, surface_tension=10, bubbles=bubbles))
    jump = result["pressure"][16, 16, 16] - result["pressure"][0, 0, 0]
    assert jump == pytest.approx(2 * 10 / 0.25, rel=0.02)


def test_a_liquid_stays_at_hydrostatic_rest():
    result = simulate(case(cells=[5, 9, 6], end_time=0.5, gravity=[0, -9.81, 0]))
    assert np.abs(result["velocity"]).max() < 1e-6
    np.testing.assert_allclose(np.diff(result["pressure"], axis=1), -9810 / 9, rtol=1e-5)


def test_a_taylor_green_vortex_decays_at_second_order():
    errors = []
    for n in (32, 64):  # 16 cells are too few for the leading error to dominate
        flow = Flow(case(size=[1, 1, 4 / n], cells=[n, n, 4], end_time=0.2, walls="slip"))
        faces, centers = np.pi * np.arange(n) / n, np.pi * (np.arange(n) + 0.5) / n
        u, v = (flow.grid.interior(each) for each in flow.velocity[:2])
        u[...] = np.outer(np.sin(faces), np.cos(centers))[..., np.newaxis]
        v[...] = -u.transpose(1, 0, 2)
        exact = u * np.exp(-2 * np.pi**2 * 0.01 * 0.2)
        finished(flow)
        errors.append(np.abs(u - exact).max())
    assert errors[1] < errors[0] / 3.8


def test_the_velocity_is_free_of_divergence_at_a_density_ratio_of_1000(tmp_path):
    (tmp_path / "case.toml").write_text(WATER_AND_AIR)
    flow = finished(Flow(Case.load(tmp_path / "case.toml")))
    assert np.abs(flow.divergence()).max() < 1e-6 * np.abs(flow.velocity[1]).max() / (0.2 / 15)


def run(tmp_path, text):
    (tmp_path / "case.toml").write_text(text)
    return main([str(tmp_path / "case.toml"), "--out", str(tmp_path / "result.npz")])


def test_the_result_is_at_exactly_the_end_time(tmp_path):
    assert run(tmp_path, WATER_AND_AIR) == 0
    result = np.load(tmp_path / "result.npz")
    assert (result["time"][-1], result["velocity"].shape) == (0.05, (3, 13, 15, 11))
    assert result["center"][1] > result["center_history"][0, 1]


@pytest.mark.parametrize(
    ("extra", "code", "words"),
    [
        ("pressure_tolerance = 1e-150", 1, "step 1, at time 0: the pressure solve did not"),
        ("wall = 'slip'", 2, "wall"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(tmp_path, capsys, extra, code, words):
    assert run(tmp_path, WATER_AND_AIR + extra) == code
    assert words in capsys.readouterr().err
    assert not (tmp_path / "result.npz").exists()
