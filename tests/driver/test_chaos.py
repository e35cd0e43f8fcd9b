import pytest
import xarray

from tests import crashes
from tests.chaos import WAYS, run_with_chaos, undisturbed
from tests.command_line import solves


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    known = {}

    def statistics(*size):
        if size not in known:
            known[size] = undisturbed(tmp_path_factory.mktemp("calm"), *size)
        return known[size]

    return statistics


@pytest.mark.slurm
@pytest.mark.parametrize("way", WAYS)
def test_random_kills_end_in_an_undisturbed_runs_statistics(slurm, tmp_path, calm, way):
    outcome = run_with_chaos(slurm, tmp_path / "chaos", way, kills=4, samples=8, seed=0)
    xarray.testing.assert_equal(outcome.statistics, calm(outcome.samples, outcome.added_outputs))
    assert outcome.repeated == outcome.shared == outcome.duplicates == []


def test_a_kill_during_the_migration_from_format_1_loses_nothing(tmp_path):
    assert crashes.sweep(tmp_path, crashes.migration(tmp_path), every=13) >= 2


def test_a_kill_while_solves_are_read_again_loses_nothing(tmp_path):
    assert crashes.sweep(tmp_path, crashes.rereading(tmp_path), every=13) >= 2
    assert solves(tmp_path) == [0, 1, 2]
