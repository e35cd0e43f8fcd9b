import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from orchestrator import InputError, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.modes import realization, solver_values, store_modes
from orchestrator.random_fields.marginal import values_at_scores
from orchestrator.study.levels import level_study
from tests.study.test_fields import load


def stored(tmp_path, **settings):
    study, folder = load(tmp_path, **settings), Folder(tmp_path / "run")
    store_modes(folder, study)
    return study, folder


def point_of(study, seed=0):
    return np.random.default_rng(seed).normal(size=len(study.parameters))


def test_realizations_have_the_distribution_and_the_covariance_that_were_asked_for(tmp_path):
    study, folder = stored(tmp_path, k__field__variance=1, k__field__covariance="exponential")
    spread = np.sqrt(np.log(1 + 0.9**2))
    # The scores are linear in the coordinates, so the unit vectors give their exact covariance.
    units = np.eye(len(study.parameters))[study.columns["k"]]
    values = np.array([solver_values(folder, study, unit)["k"] for unit in units])
    scores = (np.log(values) + spread**2 / 2) / spread
    x = np.linspace(0, 1, 41)
    assert_allclose(scores.T @ scores, np.exp(-np.abs(x[:, None] - x) / 0.3), atol=1e-5)


def test_a_coarse_and_a_finer_level_get_the_same_realization_at_their_own_places(tmp_path):
    finer = {"cell_size": 0.5, "fields": {"k": {"x": {"from": 0, "to": 1, "count": 81}}}}
    study, folder = stored(tmp_path, grids=[finer])
    point, values = point_of(study), []
    for name in study.levels:
        store_modes(folder.level(name), level_study(study, name), parent=folder)
        values.append(realization(folder.level(name), level_study(study, name), "k", point).values)
    own = realization(folder, study, "k", point)
    assert (own.dims, own.coordinates["x"].values[1]) == (("x",), 0.025)
    assert_allclose(values[0], own.values[::4], rtol=1e-6)
    assert_allclose(values[1][::2], own.values, rtol=1e-6)
    assert_allclose(values[1][1::2], (own.values[1:] + own.values[:-1]) / 2, rtol=0.02)


@pytest.mark.parametrize("pattern", ["*.modes", "*.places.npz", "k-????????????.npz"])
def test_a_damaged_file_is_named_and_written_again_once_it_is_deleted(tmp_path, pattern):
    study, folder = stored(tmp_path)

    def use():
        store_modes(folder.coarse, level_study(study, "coarse"), parent=folder)
        return realization(folder, study, "k", point_of(study)).values

    before = realization(folder, study, "k", point_of(study)).values
    (path,) = folder.modes.glob(pattern)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{path.name} is damaged.* Delete it"):
        use()
    path.unlink()
    store_modes(folder, study)
    assert np.array_equal(use(), before)


def test_a_changed_bit_in_the_modes_is_noticed(tmp_path):
    study, folder = stored(tmp_path)
    (path,) = folder.modes.glob("*.modes")
    path.write_bytes(bytes([path.read_bytes()[0] ^ 1]) + path.read_bytes()[1:])
    with pytest.raises(InputError, match="is damaged"):
        solver_values(folder, study, point_of(study))


def test_a_large_field_takes_its_values_from_a_table_with_no_visible_error():
    gamma = {"distribution": "gamma", "shape": 2, "scale": 3}
    marginal = Study(name="s", samples=1, parameters={"k": gamma}).parameters["k"]
    scores = np.random.default_rng(0).normal(size=(150, 150))
    exact = stats.gamma(2, scale=3).ppf(stats.norm.cdf(scores[0]))
    assert_allclose(values_at_scores(marginal, scores)[0], exact, rtol=1e-6)


def test_a_level_of_a_flat_case_may_lie_at_another_height(tmp_path):
    study, folder = stored(tmp_path, k__field__at__z=0.01, coarse__fields__k__z=0.4)
    coarse = level_study(study, "coarse")
    store_modes(folder.coarse, coarse, parent=folder)
    own = solver_values(folder, study, point_of(study))["k"]
    assert_allclose(solver_values(folder.coarse, coarse, point_of(study))["k"], own[::4], rtol=1e-6)
