from dataclasses import replace

import pytest

from orchestrator.campaign.store.history import Refresh
from orchestrator.campaign.store.summary import GridSummary, Summary
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.status.budget import advice, grid_rows, result_rows
from orchestrator.status.status import read_status
from orchestrator.status.warnings import warnings
from tests.stored_campaign import empty_campaign, fill

DRAG = Summary(0.001, [2.46012], [0.3123], [0.00246], 8, std_error=[0.021])
VELOCITY = Summary(0.0021, [], [], [], 8, relative_std=0.1234, relative_std_error=0.012)
GRID = GridSummary(True, 1.93, False, 0.02, [0.0492], [2.4991], [0.5, 1, 2], [0.01, 0, 0.04], 4, 0)


@pytest.fixture(scope="module")
def status_of(tmp_path_factory):
    """The status of a campaign whose last refresh found these summaries."""
    folder = empty_campaign(tmp_path_factory.mktemp("budget") / "run")
    fill(folder, range(8))
    status = replace(read_status(folder), is_current=True)
    return lambda **summaries: replace(status, history=[Refresh(8, 0, "cpu", summaries)])


def test_without_other_grids_the_grid_error_is_unknown(status_of):
    status = status_of(drag=DRAG, velocity=VELOCITY)
    assert result_rows(status) == [
        ("drag", "2.4601", "0.312 ± 0.021", "0.0025", "unknown", "N", "8"),
        ("velocity", "3 × 5 × 4 × 3 values", "12.3% ± 1.2%", "0.21%", "unknown", "m/s", "8"),
    ]
    assert "The grid error is unknown" in advice(status)[-1]
    assert grid_rows(status) == [] and status.to_json()["grids"] == {}


def test_a_large_grid_error_takes_digits_from_the_mean_and_asks_for_a_finer_grid(status_of):
    status = status_of(drag=replace(DRAG, grid=GRID))
    assert result_rows(status)[0][1:5] == ("2.46", "0.312 ± 0.021", "0.0025", "0.05")
    assert grid_rows(status) == [("drag", "0.5, 1, 2", "yes", "1.9", "2%", "2.50")]
    assert status.to_json()["grids"] == {"drag": {"converges": True, "order": 1.93, "error": 0.02}}
    (sentence,) = advice(status)
    assert "on a finer grid" in sentence and warnings(status) == []


@pytest.mark.parametrize(("share", "words"), [(None, "more samples"), (0.9, "coarse.samples")])
def test_a_small_grid_error_asks_for_more_runs(status_of, share, words):
    grid = replace(GRID, relative_error=1e-5)
    (sentence,) = advice(status_of(drag=replace(DRAG, grid=grid, coarse_share=share)))
    assert words in sentence


@pytest.mark.parametrize(
    ("changes", "cells", "words"),
    [
        ({"converges": False, "order": None}, ("no", "none"), "do not converge for drag"),
        (
            {"converges": None, "order": 2, "is_order_assumed": True},
            ("unknown", "2 (assumed)"),
            "assumes the order 2",
        ),
        ({"interpolation_share": 0.8}, ("yes", "1.9"), "may come from the interpolation"),
    ],
)
def test_doubt_about_the_grids_is_said(status_of, changes, cells, words):
    status = status_of(drag=replace(DRAG, grid=replace(GRID, **changes)))
    (warning,) = warnings(status)
    assert grid_rows(status)[0][2:4] == cells and words in warning


def test_much_noise_gets_a_warning(status_of):
    assert warnings(status_of(drag=replace(DRAG, noise=0.01))) == []
    assert warnings(status_of(drag=replace(DRAG, noise=0.3, noise_error=0.2))) == []
    (warning,) = warnings(status_of(drag=replace(DRAG, noise=0.75, noise_error=0.1)))
    assert "75% ± 10% of the variance of drag" in warning


def test_a_sentence_that_an_earlier_release_stored_is_shown_as_it_is(status_of):
    status = status_of(drag=replace(DRAG, warnings=["Warning: it overshoots."]))
    assert warnings(status) == ["Warning: it overshoots."]
    assert status.to_json()["statistics"]["outputs"]["drag"]["remarks"] == warnings(status)


def test_a_mean_of_zero_gets_absolute_errors_in_place_of_percentages(status_of):
    grid = replace(GRID, relative_error=1e5, error=[1.8], extrapolated=[0.0])
    lift = Summary(100, [2e-5], [346], [0.002], 8, std_error=[3], relative_std=2e7, grid=grid)
    sizes = {"mean": 4e-17, "std": 0.31, "std_error": 0.02, "error": 1.5e-6, "grid_error": 0.004}
    field_grid = replace(GRID, relative_error=1e14, error=[], extrapolated=[])
    field = replace(VELOCITY, relative_error=4e10, relative_std=8e15, rms=sizes, grid=field_grid)
    status = status_of(drag=lift, velocity=field)
    assert result_rows(status) == [
        ("drag", "0.0", "346 ± 3", "0.0020", "1.8", "N", "8"),
        ("velocity (rms)", "0.000", "0.310 ± 0.020", "1.5e-06", "0.004", "m/s", "8"),
    ]
    assert [row[4] for row in grid_rows(status)] == ["1.8", "0.004 (rms)"]
    assert "The mean of velocity is smaller than the spread" in advice(status)[0]


def test_one_sample_shows_no_spread(status_of):
    (row,) = result_rows(status_of(drag=Summary(None, [2.46012], [0.0], [None], 1)))
    assert row[1:5] == ("2.46", "unknown", "unknown", "unknown")


def test_outputs_that_no_run_would_improve_get_no_advice(status_of):
    exact = replace(DRAG, relative_error=4e-17, coarse_share=0.9, grid=None)
    same_on_all_grids = replace(VELOCITY, grid=replace(GRID, relative_error=0.0, error=[]))
    sentences = advice(status_of(drag=exact, velocity=same_on_all_grids))
    assert [sentence for sentence in sentences if "core hours" in sentence] == []


def test_outputs_with_the_same_warning_about_a_level_share_one_sentence(status_of):
    found = [WarningRecord("grid_without_effect", {"level": "cells = 30"})]
    summaries = {
        "drag": replace(DRAG, warnings=found),
        "velocity": replace(VELOCITY, warnings=found),
    }
    (warning,) = warnings(status_of(**summaries))
    assert "gives exactly the same drag and velocity" in warning


def test_a_constant_output_says_what_the_samples_could_have_missed(status_of):
    sentence, _ = advice(status_of(drag=Summary(0, [2.0], [0.0], [0.0], 8, relative_std=0)))
    assert "All 8 samples give the same drag" in sentence and "up to 38%" in sentence
