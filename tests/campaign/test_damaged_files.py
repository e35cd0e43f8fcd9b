"""A file of a campaign that is cut or empty is named, with advice that works."""

import shutil

import numpy as np
import pytest

from orchestrator import Campaign, CollocError
from orchestrator.campaign.attempts.idle_time import IdleLog, idle_in_allocations
from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    leave_failure,
    note,
    read_failure,
)
from orchestrator.campaign.attempts.markers import mark_finished, mark_running, read_marker
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.exclusions import exclude
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import Work
from orchestrator.commands.analyze import analyze
from orchestrator.driver.resume.reread import read_light
from orchestrator.sample.attempt import Runner
from tests.command_line import edit, shell_study
from tests.stored_campaign import take_up

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("left", [0, 0.5], ids=["empty", "cut"])]
LINE = r"printf 'x,u\n0,%s\n1,2\n' {{ a }} > line.csv"
KEYS = 'outputs.u = { file = "line.csv", variable = "u", dims = ["x"], coordinates = { x = "x" } }'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    top = tmp_path_factory.mktemp("whole")
    folder = take_up(shell_study(top, LINE, 3, KEYS))
    for sample in range(3):
        note(folder, sample, Attempt(1))
        assert Runner(folder).run(sample, Attempt(1)) is None
    analyze(folder, {})
    shutil.rmtree(folder.work_folders)
    return top


@pytest.fixture
def folder(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return Folder(tmp_path / "run")


def cut(path, left):
    content = path.read_bytes()
    path.write_bytes(content[: int(left * len(content))])
    return path


def resume(folder):
    """Do all that a resume does if no solve is needed, except for the statistics."""
    snapshot = Snapshot(take_up(folder.root.with_name("study.toml")))
    read_light(snapshot, {sample: todo.work for sample, todo in backlog(snapshot).items()})
    snapshot = Snapshot(folder)
    assert snapshot.schema.coordinates["x"].values.tolist() == [0, 1]
    return snapshot


def assert_whole(folder):
    snapshot = resume(folder)
    assert snapshot.whole == {0, 1, 2}
    fields = [shard.read() for shard in snapshot.shards("u")]
    np.testing.assert_array_equal(fields, np.c_[snapshot.points, [2, 2, 2]])


def copy_the_spare(file):
    shutil.copy(f"{file}.copy", file)


@pytest.mark.parametrize(
    ("name", "words", "repair"),
    [
        ("campaign.json", "campaign.json.copy over it", copy_the_spare),
        ("points.npy", "points.npy.copy over it", copy_the_spare),
        ("attempts/1.json", "delete the file", lambda file: file.unlink()),
        ("forms/*/form.json", "move its whole folder", lambda file: shutil.rmtree(file.parent)),
        ("forms/*/0.npy", "move its whole folder", lambda file: shutil.rmtree(file.parent)),
    ],
)
def test_a_file_that_is_needed_stops_a_resume_until_it_is_mended(folder, name, words, repair, left):
    file = cut(next(folder.root.glob(name)), left)
    with pytest.raises(CollocError) as caught:
        resume(folder)
    assert f"{file} is damaged" in str(caught.value) and words in str(caught.value)
    repair(file)
    if name.startswith("forms"):
        assert len(analyze(folder, {})) == 3
    assert_whole(folder)


@pytest.mark.parametrize("name", ["records/1.json", "store.zarr/samples/u/c.1.0"])
def test_a_damaged_result_is_named_and_read_again_from_the_kept_files(folder, name, left):
    file = cut(folder.root / name, left)
    (damage,) = analyze(folder, {})
    assert damage.sample == 1 and str(file) in str(damage)
    assert backlog(Snapshot(folder))[1].work is Work.READ
    assert Runner(folder).run(1, Attempt(2, work=Work.READ)) is None
    assert_whole(folder)


def test_a_resume_does_not_take_the_job_of_a_damaged_record_for_a_lost_one(folder, left, caplog):
    file = cut(folder.record(1), left)
    assert backlog(Snapshot(folder))[1] == backlog(resume(folder))[1]
    assert backlog(Snapshot(folder))[1].work is Work.READ and str(file) in caplog.text


def test_the_stores_own_files_are_named_and_written_again(folder, left):
    before = Campaign(folder).samples.load()
    cut(folder.array("u") / ".form", left)
    cut(folder.tuning, left)
    root = cut(folder.store / "zarr.json", left)
    with pytest.raises(CollocError, match=f"{root} is damaged.*colloc analyze"):
        Campaign(folder).statistics.load()
    assert analyze(folder, {}) == [] and Campaign(folder).samples.load().equals(before)


def test_damaged_kept_files_are_named_when_a_new_output_needs_them(folder, left):
    file = cut(folder.archive(1), left)
    edit(
        folder.root.with_name("study.toml"), "outputs.u", 'outputs.all.file = "line.csv"\noutputs.u'
    )
    message = resume(folder).problems[1]["all"].message
    assert f"{file} is damaged" in message and "--solve-again" in message


def test_a_file_that_holds_no_result_is_named_and_stops_nothing(folder, left, caplog):
    exclude(folder, 2, "it diverged")
    file = cut(folder.exclusion(2), left)
    assert f"{file} is damaged" in resume(folder).exclusions[2].reason

    leave_failure(folder, 1, 2, Failure(Cause.MEMORY, "it needed more"))
    file = cut(folder.failure(1, 2), left)
    assert f"{file} is damaged" in read_failure(folder, 1, 2).message

    IdleLog(folder, 1, 0).write()
    file = cut(next(folder.idle.iterdir()), left)
    assert idle_in_allocations(folder) == (0, 0) and f"{file} is damaged" in caplog.text

    (work := folder.work(0)).mkdir(parents=True)
    mark_running(work, 0, 1)
    mark_finished(work)
    file = cut(next(work.iterdir()), left)
    assert read_marker(work) is None and f"{file} is damaged" in caplog.text


def test_the_schema_of_format_1_is_named(tmp_path, left, request):
    shutil.unpack_archive(request.path.parents[1] / "formats/1-finished.zip", tmp_path)
    file = cut(tmp_path / "schema/schema.json", left)
    with pytest.raises(CollocError, match=f"{file} is damaged.*backup"):
        Snapshot(Folder(tmp_path))
