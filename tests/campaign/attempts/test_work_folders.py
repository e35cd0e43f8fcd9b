import os

import pytest

from orchestrator.campaign.attempts.work_folders import clear_for_new_solve, note_failure_time


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_failed_solves_folder_is_kept_if_the_user_has_worked_in_it(tmp_path, is_changed):
    (work := tmp_path / "3").mkdir()
    (work / "case").write_text("as the solver left it")
    note_failure_time(work)
    if is_changed:
        os.utime(work / "case", (2**32, 2**32))
    clear_for_new_solve(work, None)
    assert not work.exists() and len(list(tmp_path.glob("3-before-*/case"))) == is_changed
