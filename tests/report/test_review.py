"""The error budget, the measurements, predictions and comparisons, in the pages and the files."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from orchestrator import InputError
from orchestrator.campaign.store.history import Refresh
from orchestrator.campaign.store.summary import GridSummary, Summary
from orchestrator.report.content.datasets import compared_results, results_of
from orchestrator.report.content.domain_choice import domain_of
from orchestrator.report.content.measured_marks import marks_in_section, marks_on_line
from orchestrator.report.document import write_report
from orchestrator.report.export import export, export_comparison, export_prediction
from orchestrator.report.figures import plotting
from orchestrator.report.figures.comparison_pictures import is_within_error, place_differences
from orchestrator.report.figures.convergence import convergence
from orchestrator.report.figures.grid_pictures import grid_differences
from tests.report import designs
from tests.report.designs import BIAS, X, Y
from tests.report.exported import array, numbers, read, table
from tests.review.designs import design as formula_design

pytestmark = pytest.mark.slow
AT = {"a": 0.3, "b": 0.8}


@pytest.fixture(scope="module")
def comparison(design, tmp_path_factory):
    return design.compare(designs.second_design(tmp_path_factory.mktemp("second")))


@pytest.fixture
def figures(monkeypatch):
    """What is drawn on each plot of each figure, at the moment when it would become a PNG."""
    drawn = []
    monkeypatch.setattr(
        plotting, "png", lambda figure: drawn.append([[*plot.collections] for plot in figure.axes])
    )
    return drawn


def test_the_report_has_the_error_budget_the_levels_and_the_measurements(page, design, tmp_path):
    write_report(design, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    captions = "\n".join(page.locator("figcaption").all_inner_texts())
    for expected in (
        "how much the mean changes on another grid",
        "The spread of plane beside the errors of its mean",
        "The spread of profile beside the errors of its mean",
        "The extrapolated mean estimates",
        "The measurements have bars",
        "The dots are the measurements",
        "drag at each measured point",
    ):
        assert expected in captions
    assert "The grid error is unknown" not in page.locator("body").inner_text()
    assert page.locator("tr", has_text="cells = 80").locator("td").nth(2).inner_text() == "4"
    taps = page.locator("details", has_text="The measured points of profile")
    assert taps.locator("td:last-child").all_inner_texts() == ["no", "no", "yes"]
    # Drag is a + 2 b, so b has four fifths of the variance.
    of_b = page.locator(".indices tr", has_text="drag").locator("td").nth(1).inner_text()
    value, error = map(float, of_b.splitlines()[0].split(" ± "))
    assert value == pytest.approx(0.8, abs=0.01) and error < 0.05
    unranked = page.locator("li", has_text="cannot be ranked yet").all_inner_texts()
    assert any("lift" in line for line in unranked) and not any("drag" in line for line in unranked)
    median, far = (
        page.locator("tr", has_text=f"{level} quantile").locator("td").nth(2).inner_text()
        for level in ("50%", "99.9%")
    )
    assert " ± " in median and "*" not in median and far.endswith("*")


def test_measurements_are_drawn_at_their_places(design):
    results, validations = results_of(design.statistics), design.status().measured.outputs
    profile, plane = results["profile"], results["plane"]
    bars = marks_on_line(validations["profile"], profile, domain_of(profile), *profile.entries, 0)
    assert_allclose([bars.across, bars.up], [[0.25, 0.5, 0.75], [0.4, 0.75, 3]])
    assert_allclose(bars.reach, [0.02, 0.04, 0.06])
    section = domain_of(plane).section("", 0, 1000)
    dots = marks_in_section(validations["plane"], plane, section, *plane.entries, 0)
    assert_allclose([dots.across, dots.up, dots.value], [[0.5, 1.5], [0.5, 0.25], [0.5, 9]])
    assert dots.is_outside.tolist() == [False, True]


def test_the_exports_have_the_grid_error_and_the_extrapolated_mean(design, tmp_path):
    grid = read("RectilinearGrid", export(design, tmp_path / "all.vtr")[0]).GetPointData()
    exact = np.add.outer(Y, X).ravel() / 2
    assert_allclose(array(grid, "plane_extrapolated"), exact, atol=BIAS / 20)
    assert (array(grid, "plane_grid_error") > 0.99 * BIAS).all()
    _, profile, scalars = map(table, export(design, tmp_path / "all.csv"))
    # These are the columns of release 1.1, which keep their places.
    kinds = "mean", "std", "error"
    assert list(profile)[:4] == ["y [m]", *(f"profile_{kind} [m/s]" for kind in kinds)]
    assert list(profile).index("profile_samples") < list(profile).index("profile_std_error [m/s]")
    assert_allclose(numbers(profile["profile_extrapolated [m/s]"]), 1.5 * Y, atol=BIAS / 20)
    assert scalars["output"] == ("drag", "lift")
    assert_allclose(numbers(scalars["extrapolated"]), [1.5, 1], atol=BIAS / 20)
    assert float(scalars["quantile_error_0.5"][0]) >= 0 and scalars["quantile_0.5"][1] == ""


def test_a_prediction_is_written_in_every_format(design, tmp_path):
    prediction, exact = design.predict(AT, error=True), designs.channel()(AT)
    written = export_prediction(prediction, tmp_path / "at.vtr")
    grid = read("RectilinearGrid", written[0].path)
    assert_allclose(array(grid.GetPointData(), "plane"), exact["plane"].values.T.ravel(), atol=1e-3)
    assert_allclose(
        array(grid.GetPointData(), "plane_error"), prediction.plane_error.T.values.ravel()
    )
    assert_allclose(array(grid.GetFieldData(), "drag"), exact["drag"].values, atol=1e-3)

    scalars, profile, plane = (
        table(own.path) for own in export_prediction(prediction, tmp_path / "at.csv")
    )
    assert_allclose(numbers(scalars["prediction"]), [1.9 + BIAS, 1.1 + BIAS], atol=1e-3)
    assert_allclose(numbers(profile["profile [m/s]"]), exact["profile"].values, atol=1e-3)
    x, y, value = (numbers(plane[key]) for key in ("x [m]", "y [m]", "plane [K]"))
    assert len(x) == X.size * Y.size
    assert_allclose(value, 0.3 * x + 0.8 * y + BIAS, atol=1e-3)

    export_prediction(prediction, tmp_path / "at.nc", ["profile"])
    with xarray.open_dataset(tmp_path / "at.nc") as back:
        assert set(back.variables) == {"profile", "profile_error", "y"}
        assert json.loads(back.attrs["at"]) == AT
    with pytest.raises(InputError, match=r"\.nc or \.csv"):
        export_prediction(prediction, tmp_path / "at.html")


def test_the_grid_error_of_one_design_is_enough_for_a_warning(design, tmp_path):
    def solve(a, b):
        return {"drag": a + 2 * b + BIAS + BIAS / 10, "lift": a + b + 1}

    comparison = design.compare(formula_design(tmp_path / "second", solve, 12))
    warnings = [text for text in comparison.warnings if "grid error" in text]
    assert len(warnings) == 1 and "drag is smaller than its grid error" in warnings[0]
    assert "drag_first_grid_error" in comparison and "drag_second_grid_error" not in comparison


def test_a_comparison_is_written_in_every_format(comparison, tmp_path):
    exact = np.tile(0.15 * np.maximum(X - 1, 0), len(Y))
    grid = read("RectilinearGrid", export_comparison(comparison, tmp_path / "d.vtr")[0].path)
    assert_allclose(array(grid.GetPointData(), "plane_difference"), exact, atol=1e-3)
    scalars = table(export_comparison(comparison, tmp_path / "d.csv")[0].path)
    assert_allclose(numbers(scalars["difference"]), [0.15, 0], atol=1e-3)
    assert float(scalars["probability_greater"][0]) > 0.95
    export_comparison(comparison, tmp_path / "d.nc")
    with xarray.open_dataset(tmp_path / "d.nc") as back:
        assert_allclose(back.profile_difference, 0.15 * np.maximum(Y - 0.5, 0), atol=1e-3)
        assert json.loads(back.attrs["designs"])[0] == "straight"


def test_the_comparison_page_shows_both_designs_and_keeps_their_names_as_text(
    page, comparison, tmp_path
):
    export_comparison(comparison, tmp_path / "d.html", ["drag", "profile", "plane"])
    page.goto((tmp_path / "d.html").as_uri())
    assert page.locator(".tile b").all_inner_texts() == ["straight", "bent <b>"]
    assert page.locator("h2").all_inner_texts() == [
        "Results",
        "Scalars and probes",
        "profile",
        "plane",
    ]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.locator("img").count() == 4 and "lift" not in page.locator("body").inner_text()


def test_the_hatching_covers_the_places_where_the_designs_do_not_differ(comparison, figures):
    results = compared_results(comparison)
    list(place_differences(results["plane"]))
    (hatching,) = (
        drawn for plot in figures[0] for drawn in plot if getattr(drawn, "hatches", None)
    )
    corners = hatching.get_paths()[0].vertices
    assert_allclose([corners[:, 0].min(), corners[:, 0].max()], [0, 1], atol=X[1])
    list(place_differences(results["profile"]))
    (hatching,) = (drawn for drawn in figures[-1][0] if drawn.get_hatch())
    corners = np.vstack([path.vertices for path in hatching.get_paths()])
    assert_allclose([corners[:, 0].min(), corners[:, 0].max()], [0, 0.5], atol=Y[1])


def test_a_difference_whose_error_is_unknown_is_not_called_clear():
    difference, error = np.array([[-3, 1, 5, np.nan], [1, 1, np.nan, 1]])
    assert is_within_error(difference, error).tolist() == [False, True, True, False]


def test_the_errors_of_a_mean_near_zero_are_drawn_relative_to_the_spread(monkeypatch):
    figures = []
    monkeypatch.setattr(plotting, "png", figures.append)

    def lift(mean, error, samples):  # its spread is 50, and its grid error is 2
        grid = GridSummary(True, 2, False, 2 / mean, [2], [], [0.5, 1], [1 / mean, 0], 4, 0)
        keys = {"samples": samples, "relative_std": 50 / mean, "grid": grid}
        return {"lift": Summary(error / mean, [mean], [50], [error], **keys)}

    steps = [(0.3, 5, 4), (1e-3, 2.5, 8), (0.02, 1, 12), (1e-9, 0.5, 16)]
    history = [Refresh(step[2], 0, "cpu", lift(*step)) for step in steps]
    folder = SimpleNamespace(tuning=Path("none"))
    status = SimpleNamespace(
        history=history, snapshot=SimpleNamespace(grids=["lift"], folder=folder)
    )
    convergence(status, [], set())
    grid_differences(history[-1].outputs)
    (errors,), on_grids = (figure.axes[0].lines for figure in figures)
    assert_allclose(errors.get_ydata(), [0.1, 0.05, 0.02, 0.01])
    assert_allclose([line.get_ydata()[0] for line in on_grids], [2, 4, 1])
