import numpy as np
import pytest

from orchestrator import InputError, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.modes import solver_values, store_modes
from orchestrator.sample.prepare import prepare_folder
from tests.study.test_fields import load


@pytest.mark.parametrize("file", ["in/k.npy", "k.csv"])
def test_the_solver_finds_the_realization_in_its_file(tmp_path, file):
    study, folder = load(tmp_path, solver__write__k=file), Folder(tmp_path / "run")
    store_modes(folder, study)
    values = solver_values(folder, study, np.ones(len(study.parameters)))
    prepare_folder(study, folder.inputs, tmp_path / "work", values)
    path = tmp_path / "work" / file
    found = np.load(path) if ".npy" in file else np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    assert np.array_equal(found, values["k"])


def test_nothing_is_written_through_a_link_that_an_earlier_attempt_left(tmp_path):
    study, folder = load(tmp_path, solver__write__k="in/k.npy"), Folder(tmp_path / "run")
    for name in ("mine", "work"):
        (tmp_path / name).mkdir()
    (tmp_path / "mine/k.npy").write_text("the user's")
    (tmp_path / "work/in").symlink_to(tmp_path / "mine")
    prepare_folder(study, folder.inputs, tmp_path / "work", {"k": np.ones(41)})
    assert (tmp_path / "mine/k.npy").read_text() == "the user's"
    assert np.load(tmp_path / "work/in/k.npy").shape == (41,)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver.links": ["a", "a/b"]}, "a/b lies inside the link a"),
        ({"solver.links": ["a"], "solver.write.k": "a/k.npy"}, "a is also among the inputs"),
    ],
)
def test_a_file_below_a_link_is_refused_since_it_would_replace_the_user_s(
    tmp_path, settings, message
):
    load(tmp_path)
    (tmp_path / "a/b").mkdir(parents=True)
    with pytest.raises(InputError, match=message):
        Study.load(tmp_path, settings)
