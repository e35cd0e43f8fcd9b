"""The points of a campaign, once they are stored."""

import numpy as np
import pytest

from orchestrator.campaign.manifest import read_manifest, read_points, write_points
from orchestrator.campaign.samples.exclusions import exclude
from tests.command_line import edit, shell_study
from tests.stored_campaign import fill, only_drag, take_up

MORE = "\n".join(
    f'parameters.p{n} = {{ distribution = "uniform", low = 0, high = 1 }}' for n in range(11)
)


@pytest.mark.slow
def test_the_default_that_a_new_campaign_took_stays_its_default(tmp_path):
    """Halton's first 30 points cannot tell the last two of 12 parameters apart, but 60 can."""
    folder = take_up(study := shell_study(tmp_path, samples=30, extra=MORE))
    first = read_points(folder)
    edit(study, "samples = 30", "samples = 60")
    assert read_manifest(take_up(study)).study.method.points == "optimized"
    np.testing.assert_array_equal(read_points(folder)[:30], first)


def test_a_campaign_that_began_with_haltons_points_keeps_them(tmp_path):
    key = 'method.points = "halton"'
    folder = take_up(study := shell_study(tmp_path, samples=30, extra=f"{MORE}\n{key}"))
    first = read_points(folder)
    edit(study, key, "")
    assert read_manifest(take_up(study)).study.method.points == "halton"
    np.testing.assert_array_equal(read_points(folder), first)


def test_other_points_replace_only_those_that_no_solver_was_given(tmp_path):
    folder = take_up(study := shell_study(tmp_path, samples=6))
    fill(folder, [2], only_drag)
    first = read_points(folder)
    edit(study, "samples = 6", 'samples = 6\nmethod.points = "random"')
    same = (read_points(take_up(study)) == first).ravel()
    assert same.tolist() == [True] * 3 + [False] * 3


def test_an_excluded_sample_keeps_its_point(tmp_path):
    folder = take_up(study := shell_study(tmp_path, samples=6))
    exclude(folder, 3, "the mesh cannot be made there")
    first = read_points(folder)
    edit(study, "high = 1", "high = 2")
    assert read_points(take_up(study))[3] == first[3]


def test_more_samples_can_be_added_if_another_machine_has_computed_other_points(tmp_path):
    folder = take_up(study := shell_study(tmp_path, extra='method.points = "optimized"'))
    write_points(folder, first := np.array([[0.11], [0.31], [0.61], [0.91]]))
    fill(folder, range(4), only_drag)
    edit(study, "samples = 4", "samples = 6")
    points = read_points(take_up(study))
    np.testing.assert_array_equal(points[:4], first)
    assert len(np.unique(points)) == 6
