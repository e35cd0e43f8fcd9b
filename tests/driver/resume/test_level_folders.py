"""How the levels are stored, changed and checked. No driver and no solver takes part."""

import numpy as np
import pytest

from orchestrator import InputError, Profile, Study
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import add_points, read_points
from orchestrator.campaign.samples.records import Provenance, Record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason, ResumeOptions, Work
from orchestrator.commands.analyze import analyze
from orchestrator.commands.clean import clean
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.readers.files import SolverFiles
from orchestrator.sample.attempt import Runner
from orchestrator.sample.collector import OutputCollector
from tests.stored_campaign import UNIT

SIZES = {"large": 600, "small": 5}  # a sketch holds up to 509 values exactly
COARSE = {"samples": 3, "constants": {"cells": 4}}
FINER = {"constants": {"cells": 16}, "cell_size": 0.5, "samples": 2}
FINEST = {"constants": {"cells": 32}, "cell_size": 0.25, "samples": 2}


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "run")


def take_up(folder, **keys):
    table = {"name": "levels", "samples": 3, "parameters": {"a": UNIT}, "constants": {"cells": 8}}
    table["solver"] = {"commands": ["true {{ a }} {{ cells }}"]}
    table["outputs"] = {name: {"file": f"{name}.npy"} for name in SIZES}
    study = Study.model_validate(table | keys)
    manifest = reconcile(folder, study, Profile(scheduler="local"), retry_failed=False)
    return reconcile_levels(folder, manifest)


def solve_all(folder):
    snapshot = Snapshot(folder)
    (work := folder.root / "solver").mkdir()
    for sample, (a,) in enumerate(snapshot.points):
        for name, size in SIZES.items():
            np.save(work / f"{name}.npy", a * np.arange(size))
        with Stage(folder.staging / str(sample)) as stage:
            collector = OutputCollector(folder, snapshot.manifest, stage, sample)
            collector.of_files(Record(sample, Provenance(), 1.0, 1, {}), SolverFiles(work, None))


def read_again(folder):
    snapshot = Snapshot(folder)
    assert {pending.work for pending in backlog(snapshot).values()} == {Work.READ}
    for sample, record in snapshot.records.items():
        with Stage(folder.staging / str(sample)) as stage:
            OutputCollector(folder, snapshot.manifest, stage, sample).reread(record, 2)


def assert_whole_fields(level, name):
    fields = [shard.read() for shard in level.shards(name)]
    np.testing.assert_array_equal(fields, level.points * np.arange(SIZES[name]))


@pytest.mark.parametrize("key", [{"correction": True}, {"cell_size": 2}])
def test_coarse_fields_are_read_again_once_something_needs_them_whole(folder, key):
    take_up(folder, coarse=COARSE)
    solve_all(folder.coarse)
    before = Snapshot(folder)
    assert before.coarse.with_values("large") == [] and not backlog(before.coarse)

    take_up(folder, coarse=COARSE | key)
    asked = Snapshot(folder)
    assert asked.coarse.used("large") == [0, 1, 2]  # their sketches still guide
    read_again(folder.coarse)

    after = Snapshot(folder)
    for name in SIZES:
        assert_whole_fields(after.coarse, name)
    assert not backlog(after.coarse) and len({before.basis, asked.basis, after.basis}) == 3


def test_without_kept_files_only_small_coarse_fields_become_whole(folder):
    take_up(folder, coarse=COARSE)
    solve_all(folder.coarse)
    assert clean(folder).samples == 3
    take_up(folder, coarse=COARSE | {"correction": True})
    read_again(folder.coarse)

    coarse = Snapshot(folder).coarse
    assert_whole_fields(coarse, "small")
    assert all(map(coarse.only_lacks_kept_files, range(3))) and coarse.used("large") == [0, 1, 2]
    assert "--solve-again" in coarse.problems[0]["large"].message
    assert backlog(coarse)[0].work is None
    assert backlog(coarse, ResumeOptions(solve_again=True))[0].work is Work.SOLVE_AGAIN

    take_up(folder, coarse=COARSE)
    assert not backlog(Snapshot(folder).coarse)


def solved_grid(folder):
    """A finished campaign gains a grid, which solves the points of its samples 2 and 0."""
    take_up(folder)
    solve_all(folder)
    (name,) = take_up(folder, grids=[FINER])
    assert not backlog(Snapshot(folder)) and Snapshot(folder).levels[name].unchosen == 2
    add_points(folder.level(name), read_points(folder)[[2, 0]])
    solve_all(folder.level(name))
    return name


def test_grids_are_added_reordered_removed_and_brought_back_with_no_repeated_solve(folder):
    name = solved_grid(folder)
    for grids in ([FINEST, FINER | {"cell_size": 0.6}], [], [FINER | {"samples": 9}]):
        take_up(folder, grids=grids)
        assert (name in Snapshot(folder).levels) == bool(grids)

    snapshot = Snapshot(folder)
    assert snapshot.shared_samples(name) == {0: 1, 2: 0} and not backlog(snapshot.levels[name])
    assert snapshot.levels[name].unchosen == 1  # the study has only one more sample
    assert_whole_fields(snapshot.levels[name], "large")
    assert len(folder.level_folders()) == 2


def test_changed_coarse_constants_set_the_solves_aside_until_the_change_is_undone(folder, caplog):
    take_up(folder, coarse=COARSE)
    solve_all(folder.coarse)
    take_up(folder, coarse=COARSE | {"constants": {"cells": 2}})
    assert not Snapshot(folder).coarse.records and "constants.cells" in caplog.text
    take_up(folder, coarse=COARSE)
    assert Snapshot(folder).coarse.whole == {0, 1, 2}


def test_a_level_of_imported_runs_asks_for_a_solver(folder):
    with pytest.raises(InputError, match="the study has no solver"):
        take_up(folder, solver={}, grids=[FINER])


def test_fewer_samples_on_a_grid_drop_the_points_that_no_solver_was_given(folder):
    take_up(folder)
    (name,) = take_up(folder, grids=[FINER | {"samples": 3}])
    add_points(level := folder.level(name), read_points(folder))
    level.work(1).mkdir(parents=True)
    take_up(folder, grids=[FINER | {"samples": 1}])
    np.testing.assert_array_equal(read_points(level), read_points(folder)[:2])


def test_coarse_solves_are_set_aside_if_a_new_start_numbers_the_texts_differently(folder, caplog):
    def with_values(*values):
        return {"a": UNIT, "model": {"distribution": "discrete", "values": values}}

    take_up(folder, coarse=COARSE, parameters=with_values("laminar", "kOmega"))
    folder.coarse.work(0).mkdir(parents=True)
    reordered = {"coarse": COARSE, "parameters": with_values("kOmega", "laminar")}
    take_up(folder, **reordered)
    assert folder.coarse.work(0).exists()
    take_up(folder, **reordered, constants={"cells": 9})
    assert not folder.coarse.work(0).exists() and "parameters.model.values" in caplog.text


def test_a_functions_coarse_fields_are_kept_for_a_later_correction(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(
        "import numpy\ndef solve(point): return {'large': point['a'] * numpy.arange(600)}"
    )
    keys = {"solver": {"function": "model.py:solve"}, "outputs": {}}
    take_up(folder, coarse=COARSE, **keys)
    for sample in range(3):
        assert Runner(folder.coarse).run(sample, Attempt(1)) is None
    take_up(folder, coarse=COARSE | {"correction": True}, **keys)
    read_again(folder.coarse)
    assert_whole_fields(Snapshot(folder).coarse, "large")


@pytest.mark.slow
def test_verify_finds_a_damaged_shard_of_a_level(folder):
    name = solved_grid(folder)
    shard = Snapshot(folder).levels[name].shards("large")[1].path
    shard.write_bytes(b"x" + shard.read_bytes()[1:])

    (damage,) = analyze(folder, {})

    assert (damage.level, damage.sample) == (name, 1) and str(shard) in str(damage)
    level = Snapshot(folder).levels[name]
    assert level.problems[1]["large"].missing_reason is MissingReason.DAMAGED
    assert not Snapshot(folder).problems
