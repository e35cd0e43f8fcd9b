import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.common.quantities import format_size, parse_size


@pytest.mark.parametrize("text", ["4 GB", "500 MB", "1.5 TB", "12 kB", "0 B"])
def test_a_size_is_printed_as_it_was_written(text):
    assert format_size(parse_size(text.replace(" ", ""))) == text


@given(st.integers(0, 2**50))
def test_a_printed_size_reads_back(size):
    assert parse_size(format_size(size)) == pytest.approx(size, rel=0.05)
