"""A changed input is noticed wherever it lies, and an unchanged one is not read again."""

import hashlib
import json
import logging
import os
import shutil

import pytest

from orchestrator import InputError, Study
from orchestrator.campaign import input_hashes
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.input_hashes import hash_inputs
from tests.command_line import edit, shell_study
from tests.stored_campaign import fill, only_drag, take_up

MESH = "constant/polyMesh/points"
either_key = pytest.mark.parametrize("key", ["links", "inputs"])


def study_with_a_linked_mesh(top, key):
    """`constant/polyMesh` is a link to a folder outside, as OpenFOAM users often have it."""
    for name in ("meshes/a", "case/constant"):
        (top / name).mkdir(parents=True)
    (top / "meshes/a/points").write_text("first mesh")
    (top / "case/constant/polyMesh").symlink_to("../../meshes/a")
    return shell_study(top / "case", extra=f'solver.{key} = ["constant"]')


def solved(study):
    fill(folder := take_up(study), [0], only_drag)
    return folder


def as_release_1_1_wrote_it(folder):
    table = json.loads(folder.manifest.read_text())
    del table["input_hashes"][MESH], table["hashes_follow_links"]
    folder.manifest.write_text(json.dumps(table | {"format": 2}))
    spare_copy(folder.manifest).unlink()


@either_key
def test_a_changed_mesh_behind_a_link_is_refused(tmp_path, key):
    solved(study := study_with_a_linked_mesh(tmp_path, key))
    (tmp_path / "meshes/a/points").write_text("other mesh")
    with pytest.raises(InputError, match=f"what changed: {MESH}"):
        take_up(study)


@either_key
def test_links_that_lead_in_a_circle_or_to_the_campaign_are_not_followed(tmp_path, key):
    study = study_with_a_linked_mesh(tmp_path, key)
    (tmp_path / "meshes/a/itself").symlink_to(".")
    (tmp_path / "meshes/a/back").symlink_to("../../case/constant")
    (tmp_path / "case/constant/case").symlink_to("..")
    (tmp_path / "case/run").mkdir()
    (tmp_path / "case/constant/results").symlink_to("../run")
    folder = solved(study)
    assert hash_inputs(Study.load(study), folder) == {
        MESH: hashlib.sha256(b"first mesh").hexdigest()
    }


@either_key
def test_an_old_campaign_without_those_hashes_goes_on_and_has_them_from_then_on(
    tmp_path, key, caplog
):
    as_release_1_1_wrote_it(solved(study := study_with_a_linked_mesh(tmp_path, key)))
    take_up(study)
    assert MESH in caplog.text and "None of them is newer" in caplog.text
    caplog.clear()
    take_up(study)
    assert not caplog.text
    (tmp_path / "meshes/a/points").write_text("other mesh")
    with pytest.raises(InputError, match=MESH):
        take_up(study)


def test_an_old_campaign_is_told_which_linked_files_are_newer_than_it(tmp_path, caplog):
    as_release_1_1_wrote_it(solved(study := study_with_a_linked_mesh(tmp_path, "links")))
    os.utime(tmp_path / "meshes/a/points", (2**32, 2**32))
    take_up(study)
    assert f"newer than the campaign: {MESH}" in caplog.text


def test_an_old_campaign_and_its_new_levels_go_on_with_the_copy_of_a_changed_file(tmp_path, caplog):
    as_release_1_1_wrote_it(solved(study := study_with_a_linked_mesh(tmp_path, "inputs")))
    (tmp_path / "meshes/a/points").write_text("other mesh")
    edit(study, "samples = 4", "samples = 4\ncoarse.samples = 4")
    for _ in range(2):
        caplog.clear()
        folder = take_up(study)
        (warning,) = caplog.messages
        assert f"changed since the campaign began: {MESH}" in warning
    for campaign in (folder, folder.coarse):
        assert (campaign.inputs / MESH).read_text() == "first mesh"

    (tmp_path / "case/constant/g").touch()
    with pytest.raises(InputError, match=r"what changed: constant/g\."):
        take_up(study)


def test_what_the_user_may_not_read_in_a_linked_folder_is_left_out(tmp_path, monkeypatch):
    study = Study.load(study_with_a_linked_mesh(tmp_path, "links"))
    (tmp_path / "meshes/a/lost+found").mkdir()
    (tmp_path / "meshes/a/lost+found/secret").touch()
    monkeypatch.setattr(os, "access", lambda path, _: path.name != "lost+found")  # root reads all
    assert list(hash_inputs(study)) == [MESH]


def test_an_edited_copy_gets_a_warning_and_a_lost_one_is_written_again(tmp_path, caplog):
    folder = solved(study := study_with_a_linked_mesh(tmp_path, "inputs"))
    (copy := folder.inputs / MESH).write_text("first mesh  # a comment")
    take_up(study)
    assert f"edited or damaged: {MESH}" in caplog.text and "comment" in copy.read_text()
    for lose in (lambda: copy.write_text(""), lambda: shutil.rmtree(folder.inputs)):
        caplog.clear()
        lose()
        take_up(study)
        assert f"copied again: {MESH}" in caplog.text and copy.read_text() == "first mesh"


def test_only_files_that_have_changed_are_read_again_with_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(input_hashes, "_PROGRESS_SECONDS", 0)
    caplog.set_level(logging.INFO, "orchestrator")
    study, folder = (
        Study.load(study_with_a_linked_mesh(tmp_path, "links")),
        Folder(tmp_path / "run"),
    )
    folder.root.mkdir()
    mesh = tmp_path / "meshes/a/points"

    def is_read(settling_seconds):
        monkeypatch.setattr(input_hashes, "_SETTLING_SECONDS", settling_seconds)
        caplog.clear()
        assert hash_inputs(study, folder)[MESH] == hashlib.sha256(mesh.read_bytes()).hexdigest()
        return "Hashing the inputs: 10 B" in caplog.text

    assert is_read(1e9) and is_read(-1e9)  # a file that was just written is not remembered
    assert not is_read(-1e9)

    before = mesh.stat()
    while mesh.stat().st_ctime_ns == before.st_ctime_ns:
        mesh.write_text("other mesh")  # of the same size, and with the same time as `cp -p` gives
        os.utime(mesh, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert is_read(-1e9)
    folder.hash_cache.write_text('{"cut')
    assert is_read(-1e9)
