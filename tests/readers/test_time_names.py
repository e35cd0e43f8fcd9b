import pytest

from orchestrator.readers.time_names import is_time_dim, is_time_name


@pytest.mark.parametrize(
    "name", ["t", "Time", "flow_time", "flow-time", "Physical Time", "ocean_time", "XTIME", "Zeit"]
)
def test_a_time_is_one_as_a_column_and_as_a_dim(name):
    assert is_time_name(name)
    assert is_time_dim(name)


@pytest.mark.parametrize("name", ["step", "Iteration", "time_step", "iter_count", "T"])
def test_a_dim_may_also_count_steps(name):
    assert is_time_dim(name)
    assert not is_time_name(name)


@pytest.mark.parametrize("name", ["x", "theta", "wall_time", "residence_time", "component", None])
def test_other_dims_are_not_times(name):
    assert not is_time_dim(name)
    assert not is_time_dim(name, "s")


def test_units_since_a_date_mark_a_time_of_any_name():
    assert is_time_dim("MT", "days since 1900-12-31 00:00:00")
