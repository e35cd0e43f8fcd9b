import pytest

from orchestrator.study.warnings import warnings_about
from tests.reading import study_with

LINE = {"from": [0, 0], "to": [0, 1], "count": 21}


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({}, True),
        ({"interpolation": "linear"}, False),
        ({"interpolation": "cell"}, False),
        ({"file": "u.vtu"}, False),
        ({"file": "u.vtu", "location": "cell"}, True),
        ({"onto": {"points": [[0, 0]]}}, False),
    ],
)
def test_a_line_through_cell_data_is_warned_of_until_the_study_chooses(keys, is_warned):
    study = study_with({"file": "case.foam", "variable": "U", "onto": LINE, **keys})
    assert any("come out as steps" in warning for warning in warnings_about(study)) == is_warned
