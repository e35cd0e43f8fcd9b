import pytest

from orchestrator.commands.analyze import analyze
from orchestrator.status.tables import describe_counts
from orchestrator.status.warnings import warnings
from tests.command_line import edit, run_here, shell_study
from tests.review.designs import design
from tests.stored_campaign import UNIT

pytestmark = pytest.mark.slow


def test_an_added_output_whose_files_were_not_kept_leaves_the_samples_solved(tmp_path):
    study = shell_study(tmp_path, "echo 2 > lift.txt", 3)
    run_here(study)
    edit(study, "outputs.drag =", 'outputs.lift.file = "lift.txt"\noutputs.drag =')
    status = run_here(study).status()
    assert describe_counts(status) == "3 of 3 samples solved (3 without lift)"
    assert warnings(status) == [
        "The statistics of lift are missing 3 of 3 samples, "
        "which were solved but lack that result.",
        "This does not affect drag.",
    ]
    as_json = status.to_json()
    assert (as_json["solved"], as_json["samples"]["done"], as_json["samples"]["failed"]) == (
        3,
        0,
        3,
    )


def test_points_that_confound_two_parameters_get_a_warning(tmp_path):
    keys = {"parameters": {f"p{i}": UNIT for i in range(1, 13)}, "method": {"points": "halton"}}
    campaign = design(tmp_path / "run", lambda p12, **_: {"last": p12}, 30, **keys)
    (warning,) = [text for text in warnings(campaign.status()) if "cannot tell" in text]
    assert "p11" in warning and "p12" in warning


def test_a_text_that_no_solve_has_is_named(tmp_path):
    models = {"distribution": "discrete", "values": ["k-e", "SST"]}
    keys = {"parameters": {"a": UNIT, "model": models}}
    campaign = design(tmp_path / "run", lambda a, model: {"drag": a + model}, 8, **keys)
    analyze(campaign.folder, {"parameters.model.values": ["k-e", "SST", "RSM"]})
    assert "no solve has model = 'RSM', which is 33.3%" in " ".join(warnings(campaign.status()))
