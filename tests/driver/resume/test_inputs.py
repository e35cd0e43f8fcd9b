"""Discrete, measured and correlated parameters through a whole campaign."""

import numpy as np
import pytest

from orchestrator import InputError
from orchestrator.commands.analyze import analyze
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow

STUDY = """
name = "inputs"
samples = 50
[parameters]
blades = { distribution = "discrete", values = [2, 3], probabilities = [0.75, 0.25] }
model = { distribution = "discrete", values = ["k epsilon", "kOmega"] }
flow = { distribution = "empirical", file = "gauge.csv", variable = "flow" }
[solver]
commands = [
    "echo {{ blades }} {{ model | quote }} {{ flow }} >> {{ study_dir }}/solves",
    "echo {{ blades * flow + model | length }} > drag.txt",
]
[outputs]
drag = { file = "drag.txt" }
"""


def test_values_reach_the_solver_as_written_and_their_list_can_change(tmp_path):
    (tmp_path / "gauge.csv").write_text("day;flow [m3/s]\n1;1,5\n2;4,5\n3;1,5\n")
    (file := tmp_path / "study.toml").write_text(STUDY)
    campaign = run_without_driver(file)
    solves = (tmp_path / "solves").read_text().splitlines()
    assert len(solves) == len(set(solves)) == 8 and "3 k epsilon 4.5" in solves
    assert (
        campaign.status().state == "complete" and campaign.study.parameters["flow"].units == "m3/s"
    )
    assert float(campaign.statistics.drag_mean) == pytest.approx(2.25 * 2.5 + 7.5)
    assert set(campaign.samples.model.values) == {"k epsilon", "kOmega"}
    predicted = campaign.predict({"blades": 3, "model": "kOmega", "flow": 1.5})
    assert float(predicted.drag) == pytest.approx(10.5, abs=0.1)
    with pytest.raises(InputError, match="Did you mean 'kOmega'"):
        campaign.predict({"blades": 3, "model": "kOmeg", "flow": 1.5})

    analyze(campaign.folder, {"parameters.model.values": ["kOmega"]})
    assert float(campaign.statistics.drag_mean) == pytest.approx(2.25 * 2.5 + 6)
    file.write_text(STUDY.replace('"k epsilon", "kOmega"', '"laminar", "kOmega"'))
    run_without_driver(file)
    later = (tmp_path / "solves").read_text().splitlines()[8:]
    assert len(later) == 4 and all("laminar" in each for each in later)
    assert float(campaign.statistics.drag_mean) == pytest.approx(2.25 * 2.5 + 6.5)


def test_a_correlation_shapes_the_points_and_can_change(tmp_path):
    (tmp_path / "study.toml").write_text("""
        name = "correlated"
        samples = 16
        parameters.speed = { distribution = "normal", mean = 0, std = 1 }
        parameters.gust = { distribution = "normal", mean = 0, std = 1 }
        correlation.speed.gust = 0.95
        solver.commands = ["echo {{ speed - gust }} > drag.txt"]
        outputs.drag.file = "drag.txt"
    """)
    campaign = run_without_driver(tmp_path / "study.toml")
    assert np.corrcoef(campaign.samples.speed, campaign.samples.gust)[0, 1] > 0.9
    assert float(campaign.statistics.drag_std) == pytest.approx(0.1**0.5, rel=2e-3)
    analyze(campaign.folder, {"correlation.speed.gust": 0})
    assert float(campaign.statistics.drag_std) == pytest.approx(2**0.5, rel=2e-2)
    assert "extrapolation" in campaign._repr_html_()
