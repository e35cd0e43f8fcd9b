import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import InputError
from orchestrator.readers.tables import read_table

DIALECTS = [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")]
ROWS = st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 3), min_size=1, max_size=5)


@given(
    ROWS,
    st.sampled_from(DIALECTS),
    st.sampled_from(["", "Forces on the wing\n\n", "# run 7 of 12\n"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_reads_the_same_in_any_dialect(tmp_path_factory, rows, dialect, top, end, encoding):
    (separator, mark), file = dialect, tmp_path_factory.getbasetemp() / "table.csv"
    cells = [
        ["t", "Höhe [m]", "drag"],
        *([f"{x:.17e}".replace(".", mark) for x in r] for r in rows),
    ]
    text = top + "".join(separator.join(row) + "\n" for row in cells)
    file.write_bytes(text.replace("\n", end).encode(encoding))
    table = read_table(file)
    found = [table.numbers(table.column(name)) for name in ("t", "höhe", "drag")]
    np.testing.assert_array_equal(np.transpose(found), rows)
    assert table.units(1) == "m"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n3\n4,5\n", "line 3: it has 1 columns"),
        ("a,b\n1,2\n3,#DIV/0!\n", "line 3: b is '#DIV/0!'"),
        ("a,b\n1,\n3,4\n", "line 2: b is ''"),
        ("a;b\n1;1.250\n", "decimal or a thousands"),
        ("a;b\n0,5;1.5\n", "decimal comma"),
        ("b,b\n1,2\n", "several columns"),
        ("a,b\n", "no row with a number"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        table = read_table(tmp_path / "t.csv")
        table.numbers(table.column("b"))
