"""Format 2 becomes format 3, but not while that could cost a running job its solve."""

import json

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, note
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.manifest import FORMAT, read_manifest, stored_format
from orchestrator.campaign.migration import migrate_when_safe
from orchestrator.campaign.samples.records import Provenance, Record
from orchestrator.readers.files import SolverFiles
from orchestrator.sample.collector import OutputCollector
from tests.command_line import edit, shell_study
from tests.stored_campaign import fill, only_drag, take_up


def with_a_job_of_release_1_1(study):
    folder = take_up(study, scheduler="slurm")
    edit(folder.manifest, f'"format": {FORMAT}', '"format": 2')
    spare_copy(folder.manifest).unlink()
    note(folder, 0, Attempt(1, job_id="41"))
    return folder


@pytest.fixture
def study(tmp_path):
    """Its campaign has format 2, and a job for sample 0."""
    with_a_job_of_release_1_1(study := shell_study(tmp_path))
    return study


def test_an_unchanged_campaign_keeps_its_manifest_until_its_jobs_have_ended(study):
    stored = study.with_name("run") / "campaign.json"
    before = stored.read_bytes()
    migrate_when_safe(folder := take_up(study, scheduler="slurm"))
    assert stored.read_bytes() == before

    fill(folder, [0], only_drag)
    migrate_when_safe(folder)
    assert json.loads(stored.read_bytes())["format"] == FORMAT


def test_a_migrated_campaign_and_its_new_levels_go_on_reading_as_release_1_1_did(study):
    folder = Folder(study.with_name("run"))
    edit(study, "samples = 4", "samples = 4\ncoarse.samples = 4")
    take_up(study, scheduler="slurm")
    (new := study.with_name("new")).mkdir()
    for campaign in (folder, folder.coarse, take_up(shell_study(new))):
        files = SolverFiles(new, None)
        with Stage(campaign.staging / "1") as stage:
            collector = OutputCollector(campaign, read_manifest(campaign), stage, 1)
            collector.of_files(Record(1, Provenance(), 1.0, 1, {}), files)
        assert files.pads_plane_vectors is (campaign.top == folder)


def test_a_changed_study_with_commands_is_stored_at_once(study):
    edit(study, "samples = 4", "samples = 5")
    folder = take_up(study, scheduler="slurm")
    assert (stored_format(folder), read_manifest(folder).study.samples) == (FORMAT, 5)


def test_a_changed_study_with_a_function_applies_but_the_old_jobs_still_see_theirs(tmp_path):
    (tmp_path / "model.py").write_text("def solve(point): return {'drag': point['a']}")
    (study := tmp_path / "study.toml").write_text("""
        name = "function"
        samples = 2
        parameters.a = { distribution = "uniform", low = 0, high = 1 }
        solver.function = "model.py:solve"
    """)
    folder = with_a_job_of_release_1_1(study)
    before = folder.manifest.read_bytes()
    edit(study, "samples = 2", "samples = 3")
    migrate_when_safe(take_up(study, scheduler="slurm"))
    assert folder.manifest.read_bytes() == before and read_manifest(folder).study.samples == 3

    fill(folder, [0], only_drag)
    migrate_when_safe(folder)
    stored = json.loads(folder.manifest.read_bytes())
    assert (stored["format"], stored["study"]["samples"]) == (FORMAT, 3)
