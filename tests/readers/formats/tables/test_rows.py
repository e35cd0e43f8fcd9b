"""Tables with several rows for each time, and the key `where`."""

import pytest

from tests.reading import OutputError, read

Y_PLUS = """# y+ ()
# Time\tpatch\tmin\tmax\taverage
100\tupperWall\t1\t9\t1.5
100\tlowerWall\t1\t9\t2.5
200\tupperWall\t1\t9\t3.5
200\tlowerWall\t1\t9\t4.5
"""
PROFILES = "t,x,average\n100,0,1.5\n100,1,2.5\n200,0,3.5\n200,1,4.5\n"


@pytest.fixture
def average(tmp_path):
    def reading(text, **keys):
        (tmp_path / "t.dat").write_text(text)
        return read(tmp_path, {"file": "t.dat", "variable": "average", **keys})

    return reading


@pytest.mark.parametrize("keys", [{"times": "all"}, {"times": 200}, {"onto": {"time": [150]}}])
@pytest.mark.parametrize(("text", "key"), [(Y_PLUS, 'patch = "upperWall"'), (PROFILES, 'x = "0"')])
def test_one_row_does_not_stand_for_all_of_its_time(average, text, key, keys):
    with pytest.raises(OutputError, match=f"where = {{ {key} }}"):
        average(text, **keys)


@pytest.mark.parametrize("text", [Y_PLUS, Y_PLUS.partition("200")[0]])
def test_the_last_row_says_that_it_is_one_of_several(average, text):
    assert "(upperWall, lowerWall)" in average(text, row="last").warnings[0]


@pytest.mark.parametrize(
    ("text", "where"),
    [(Y_PLUS, {"patch": "upperWall"}), (Y_PLUS, {"2": "upperWall"}), (PROFILES, {"x": 0})],
)
@pytest.mark.parametrize(
    ("keys", "expected"),
    [({}, [1.5, 3.5]), ({"row": "last"}, 3.5), ({"times": "all", "reduce": "integral"}, 250)],
)
def test_where_chooses_the_rows(average, text, where, keys, expected):
    found = average(text, where=where, **keys)
    assert (found.values.tolist(), found.warnings) == (expected, ())


def test_a_misspelled_cell_gets_a_suggestion(average):
    with pytest.raises(OutputError, match="Did you mean 'upperWall'"):
        average(Y_PLUS, where={"patch": "upperWal"})


def test_of_inner_iterations_the_last_counts(average):
    found = average(PROFILES.replace("x", "iter"), times="all")
    assert (found.values.tolist(), found.warnings) == ([2.5, 4.5], ())


def test_rows_that_nothing_tells_apart_get_a_warning(average):
    assert "only the last" in average("t average\n1 1\n1 2\n2 3\n2 4\n", times="all").warnings[0]
