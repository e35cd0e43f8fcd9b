"""colloc deletes only what it wrote."""

import os
import zipfile

import pytest

from orchestrator import InputError, Study
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.claim import claim
from orchestrator.campaign.fs.lock import Lock, LockedError
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.commands.clean import clean
from orchestrator.commands.importing import campaign as importing
from orchestrator.sample.attempt import Runner
from tests.command_line import edit, shell_study
from tests.stored_campaign import empty_campaign, fill, only_drag, take_up

SKELETON = "staging/ records/ attempts/ logs/"


def lay_out(top, paths):
    for name in paths.split():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith("/"):
            (top / name).mkdir(exist_ok=True)
        else:
            (top / name).write_text("{}")
    return sorted(top.rglob("*"))


@pytest.mark.parametrize(
    "paths",
    [
        "staging/ inputs/mesh",
        "staging/draft inputs/mesh records/ attempts/ logs/",
        f"{SKELETON} inputs/mesh notes.txt",
        f"{SKELETON} inputs/mesh records/0.json",
        f"{SKELETON} inputs/mesh logs/monday.log",
        "campaign.json inputs/mesh",
    ],
)
def test_a_folder_of_the_user_is_refused_and_left_as_it_is(tmp_path, paths):
    before = lay_out(tmp_path / "run", paths)
    with pytest.raises(InputError, match=r"neither empty nor a campaign|campaign\.json is damaged"):
        take_up(shell_study(tmp_path))
    assert sorted((tmp_path / "run").rglob("*")) == before


@pytest.mark.parametrize(
    "paths",
    [
        "staging/",
        "staging/ logs/driver.log .lock-0123456789ab",
        "staging/ driver.lock records/",
        f"{SKELETON} driver.lock inputs/case/half .points.npy.0123abcd",
        f"{SKELETON} inputs/ points.npy .campaign.json.0123abcd",
    ],
)
def test_what_a_killed_creation_of_any_release_left_becomes_a_campaign(tmp_path, paths):
    lay_out(tmp_path / "run", paths)
    folder = take_up(shell_study(tmp_path))
    assert len(Snapshot(folder).points) == 4 and not list(folder.inputs.iterdir())


def without_manifest(top):
    (top / "mesh").write_text("old")
    folder = take_up(study := shell_study(top, extra='solver.inputs = ["mesh"]'))
    fill(folder, [0], only_drag)
    folder.manifest.unlink()
    return study, folder


def test_a_lost_manifest_is_restored_from_its_spare_copy(tmp_path, caplog):
    study, folder = without_manifest(tmp_path)
    with pytest.raises(InputError, match=r"Copy .*campaign\.json\.copy"):
        Snapshot(folder)
    assert Snapshot(take_up(study)).whole == {0} and "restored" in caplog.text


def test_a_lost_manifest_of_an_earlier_release_is_written_from_the_study(tmp_path, caplog):
    study, folder = without_manifest(tmp_path)
    spare_copy(folder.manifest).unlink()
    (tmp_path / "mesh").write_text("new")
    edit(study, "high = 1", "high = 2")
    with pytest.raises(InputError, match="differs from this study in mesh, the points"):
        take_up(study)

    (tmp_path / "mesh").write_text("old")
    edit(study, "high = 2", "high = 1")
    assert Snapshot(take_up(study)).whole == {0} and "commands or the constants" in caplog.text


def test_a_users_campaign_inside_another_is_not_taken_for_a_level(tmp_path):
    outer = take_up(shell_study(tmp_path))
    for name in ("grid-64", "coarse-2"):
        inner = empty_campaign(outer.root / name)
        assert inner.top == inner and not outer.level_folders()


def test_starting_over_sets_aside_what_the_user_put_among_the_copies(tmp_path, caplog):
    (tmp_path / "mesh").write_text("old")
    folder = take_up(study := shell_study(tmp_path, extra='solver.inputs = ["mesh"]'))
    (folder.inputs / "notes.txt").write_text("mine")
    (tmp_path / "mesh").write_text("new")
    take_up(study)
    (saved,) = folder.root.glob("inputs-before-*/*")
    assert saved.read_text() == "mine" and str(saved.parent) in caplog.text
    assert (folder.inputs / "mesh").read_text() == "new"

    edit(study, '["mesh"]', '["run/inputs/mesh"]')
    with pytest.raises(InputError, match="Move it out of the campaign's folder"):
        take_up(study)
    assert (folder.inputs / "mesh").exists()


def test_clean_leaves_the_users_files_in_a_samples_folder_and_among_the_grids(tmp_path):
    folder = take_up(shell_study(tmp_path, samples=1))
    assert Runner(folder).run(0, Attempt(1)) is None
    zipfile.ZipFile(folder.archive(0)).extractall(folder.work(0))
    later = Snapshot(folder).records[0].finished + 60
    os.utime(folder.work(0), (later, later))
    lay_out(folder.grids, "notes.txt pictures/wake.png")

    assert clean(folder).samples == 1

    assert (folder.work(0) / "drag.txt").exists() and len(list(folder.grids.rglob("*.*"))) == 2


def import_runs(tmp_path):
    (tmp_path / "runs.csv").write_text("a,folder\n0.1,nowhere\n")
    importing.import_runs(
        Study.load(shell_study(tmp_path)), tmp_path / "runs.csv", tmp_path / "run"
    )


def test_a_failed_import_leaves_the_folder_and_the_files_that_are_not_its_own(
    tmp_path, monkeypatch
):
    def add_a_file_and_fail(*_):
        (tmp_path / "run/notes.txt").touch()
        raise KeyboardInterrupt

    (tmp_path / "run").mkdir()
    with pytest.raises(InputError, match="no folder"):
        import_runs(tmp_path)
    assert list((tmp_path / "run").iterdir()) == []

    monkeypatch.setattr(importing, "_import_run", add_a_file_and_fail)
    with pytest.raises(KeyboardInterrupt):
        import_runs(tmp_path)
    assert [file.name for file in (tmp_path / "run").iterdir()] == ["notes.txt"]


def test_an_import_that_loses_the_race_for_the_lock_removes_nothing(tmp_path, monkeypatch):
    rival = Lock(Folder(tmp_path / "run"))

    def claim_and_lose(folder):
        claim(folder)
        rival.__enter__()
        take_up(tmp_path / "study.toml")

    monkeypatch.setattr(importing, "claim", claim_and_lose)
    with pytest.raises(LockedError):
        import_runs(tmp_path)
    rival.__exit__(None)
    assert len(Snapshot(Folder(tmp_path / "run")).points) == 4
