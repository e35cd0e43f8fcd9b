"""What a campaign stores when it is created: the modes of random fields, and measured tables."""

import pytest

from orchestrator import InputError, Study
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.commands.importing import import_runs
from tests.command_line import edit, shell_study
from tests.stored_campaign import fill, only_drag, take_up

FIELD = """
parameters.k.distribution = "normal"
parameters.k.mean = 0
parameters.k.std = 1
parameters.k.field = { at.x = [0, 0.5, 1], covariance = "gaussian", length = 0.5, modes = 2 }
solver.write.k = "k.npy"
coarse = { samples = 4, fields.k.x = [0, 1] }
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("length = 0.5", "length = 0.4", "parameters.k.field.length"),
        ("modes = 2", "modes = 3", "parameters.k.field.modes"),
        ("[0, 0.5, 1]", "[0, 0.4, 1]", "parameters.k.field.at"),
        ("k.std = 1", "k.std = 2", "parameters.k.std"),
        ("k.npy", "k.csv", "solver.write"),
    ],
)
def test_a_change_to_a_random_field_is_refused_by_its_key(tmp_path, old, new, key):
    folder = take_up(study := shell_study(tmp_path, extra=FIELD))
    fill(folder, [0], only_drag)
    edit(study, old, new)
    with pytest.raises(InputError, match=f"what changed: {key}\\. "):
        take_up(study)


@pytest.mark.slow
def test_the_modes_are_stored_for_every_level_and_written_again_if_they_are_lost(tmp_path):
    folder = take_up(study := shell_study(tmp_path, extra=FIELD))
    tables = {file: file.read_bytes() for file in folder.root.rglob("*.modes")}
    assert {file.parent for file in tables} == {folder.modes, folder.coarse.modes}
    for file in tables:
        file.unlink()
    take_up(study)
    assert tables == {file: file.read_bytes() for file in tables}

    with pytest.raises(InputError, match=r"parameters\.k is a random field"):
        import_runs(Study.load(study), tmp_path / "runs.csv", tmp_path / "imported")


@pytest.mark.slow
def test_an_edit_of_a_measured_table_replaces_its_copy_and_leaves_nothing_to_do(tmp_path):
    (table := tmp_path / "tunnel.csv").write_text("drag\n0.31\n")
    study = shell_study(tmp_path, samples=2, extra="coarse.samples = 2")
    fill(folder := take_up(study), [0], only_drag)
    measured = 'measured = { file = "tunnel.csv", variable = "drag", uncertainty = 0.1 }'
    edit(study, '"drag.txt" }', f'"drag.txt", {measured} }}')
    for text in ("drag\n0.31\n", "drag\n0.33\n"):
        table.write_text(text)
        assert not backlog(Snapshot(take_up(study)))
        assert folder.measured_table("drag", "tunnel.csv").read_text() == text
    assert not folder.coarse.measured.exists()
