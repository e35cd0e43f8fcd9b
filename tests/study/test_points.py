import numpy as np

from orchestrator import Study
from orchestrator.study.levels import level_study
from orchestrator.study.points import study_points, with_default_points


def study_with(count, **keys):
    parameters = {f"p{n}": {"distribution": "uniform", "low": 0, "high": 1} for n in range(count)}
    return Study(name="s", samples=30, parameters=parameters, **keys)


def test_the_default_stays_halton():
    study = study_with(3)
    assert study_points(with_default_points(study))[0].tolist() == [1 / 2, 1 / 3, 1 / 5]


def test_the_default_is_optimized_where_halton_cannot_tell_the_parameters_apart():
    def largest_correlation(study):
        return np.abs(np.corrcoef(study_points(with_default_points(study)).T) - np.eye(12)).max()

    assert largest_correlation(study_with(12, method={"points": "halton"})) > 0.99
    assert largest_correlation(study_with(12)) < 0.5


def test_with_coarse_runs_their_number_decides_the_default():
    def pool(samples):
        study = with_default_points(study_with(12, coarse={"samples": samples}))
        return level_study(study, "coarse").method.points

    assert (pool(30), pool(512)) == ("optimized", "halton")


def test_a_table_with_the_name_optimized_is_still_read(tmp_path):
    (tmp_path / "optimized").write_text("p0\n" + "\n".join(str(n / 32) for n in range(30)))
    study = study_with(1, method={"points": "optimized"}, origin={"file": tmp_path / "study.toml"})
    assert study_points(study)[:, 0].tolist() == [n / 32 for n in range(30)]
