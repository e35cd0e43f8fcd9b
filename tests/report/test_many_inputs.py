"""Random fields and long lists of parameters flood no plot and no table."""

from types import SimpleNamespace

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.campaign.modes import realization
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.content.page_parts import sensitivity_table
from orchestrator.report.content.parameter_columns import input_columns
from orchestrator.report.content.sobol_indices import SobolIndices, leading_parameters
from orchestrator.report.document import write_report
from orchestrator.report.export import export
from orchestrator.report.figures import plotting
from orchestrator.report.figures.random_field_pictures import random_field_pictures
from tests.report.cases import SOLVER
from tests.report.exported import table
from tests.stored_campaign import UNIT, empty_campaign, fill

AXIS = {"from": 0, "to": 1, "count": 12}
NORMAL = {"distribution": "normal", "mean": 1, "std": 0.2}


@pytest.fixture(scope="module")
def with_fields(tmp_path_factory):
    keys = {"covariance": "matern32", "length": 0.3, "modes": 8}
    parameters = {
        "a": UNIT,
        "k": NORMAL | {"field": {"at": {"x": AXIS, "y": AXIS}, **keys}},
        "inflow": NORMAL | {"field": {"at": {"y": AXIS}, **keys}, "units": "m/s"},
    }
    folder = empty_campaign(
        tmp_path_factory.mktemp("fields"), 8, parameters=parameters, solver=SOLVER
    )
    fill(folder, range(8), lambda point: {"flux": Variable(np.array(point["a"] + point["k[1]"]))})
    refresh(folder, "cpu")
    return Campaign(folder)


@pytest.mark.slow
def test_a_random_field_is_one_entry_in_plots_and_tables(with_fields, tmp_path):
    write_report(with_fields, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert "<th>a</th><th>k</th><th>inflow</th>" in html and "k[2]" not in html
    assert "The random field k, as the solver" in html and "modes of inflow. These 8 keep" in html
    columns = input_columns(with_fields.status().snapshot)
    assert [column.label for column in columns] == ["a", "k, first mode", "inflow, first mode"]
    samples = table(export(with_fields, tmp_path / "all.csv")[0])
    assert list(samples) == ["sample", "state", "a", "flux", "flux_weight"]


@pytest.mark.slow
def test_the_drawn_realizations_are_those_that_the_solver_gets(with_fields, monkeypatch):
    figures = []
    monkeypatch.setattr(plotting, "png", figures.append)
    snapshot = with_fields.status().snapshot
    list(random_field_pictures(snapshot))
    plane, spectrum, profile, _ = (figure.axes[0] for figure in figures)
    sample = int(plane.get_title().rpartition(" ")[2])
    k = realization(snapshot.folder, snapshot.study, "k", snapshot.points[sample])
    np.testing.assert_allclose(plane.images[0].get_array(), k.values.T)
    assert tuple(spectrum.lines[0].get_ydata()) == snapshot.study.random_fields["k"].shares
    assert len({tuple(line.get_ydata()) for line in profile.lines}) == 4


def test_indices_that_say_nothing_are_not_ranked_at_all():
    status = SimpleNamespace(snapshot=SimpleNamespace(study=SimpleNamespace(parameters={})))
    total = np.array([0.5, 0.45, 0.04, 0.01])

    def html(error):
        errors = np.full(4, error)
        indices = SobolIndices("f", 8, list("abcd"), total, errors, total, errors, 0.123, 0.05)
        return sensitivity_table(status, [indices])

    assert "cannot be ranked yet: a and b." in html(0.04) and "0.12 ± 0.05" in html(0.04)
    assert "cannot be ranked yet: all parameters." in html(0.5)
    assert "ranked yet" not in html(0.0004) and "0.450 ± 0.001" in html(0.0004)
    assert "0.45 ± ?" in html(np.nan) and "has no error yet" in html(np.nan)


def test_of_many_parameters_those_that_matter_to_any_output_are_shown():
    names = [f"p{number}" for number in range(200)]

    def indices(important):
        total = np.isin(np.arange(200), important) / len(important)
        return SobolIndices("f", 32, names, total, 0 * total, total, 0 * total, None, np.nan)

    shown = leading_parameters(names, [indices([150, 199]), indices([70])])
    assert len(shown) == 10 and shown[-3:] == ["p70", "p150", "p199"]
