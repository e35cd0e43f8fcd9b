import numpy as np
import pytest

from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.points.gaps import unreached


@pytest.mark.parametrize(
    ("low", "high", "share"),
    [(0, 1, 0), (0, 0.75, 0), (0.3, 0.6, 0), (0, 0.1, 0.4), (0, 1.05, 0.19 / 1.05)],
)
def test_a_range_is_extrapolated_if_it_is_wider_or_mostly_in_a_margin(low, high, share):
    solved = np.linspace(0.04, 0.9, 10)
    found = unreached(Uniform(low=low, high=high), Uniform(low=0, high=1), solved)
    assert found == pytest.approx(share)
