"""Several tables in one file, each under a title."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.reading import OutputError, read

FLUENT = """(title "Static Pressure")
(labels "Position" "Static Pressure")

((xy/key/label "inlet")
0\t9.5
0.1\t9.25
)

((xy/key/label "outlet")
0\t1.5
0.1\t1.25
)
"""
CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

        31  2.500000E-02  0.000000E+00  0.000000E+00

 displacements (vx,vy,vz) for set EDGE and time  0.1000000E+01

         1  1.500000E-02  0.000000E+00  0.000000E+00 L
        11  1.750000E-02  0.000000E+00  0.000000E+00 L
        21  2.000000E-02  0.000000E+00  0.000000E+00 L
"""


@pytest.fixture
def table(tmp_path):
    def reading(text, **keys):
        (tmp_path / "t.dat").write_text(text)
        return read(tmp_path, {"file": "t.dat", **keys})

    return reading


@pytest.mark.parametrize("variable", [2, "Static Pressure"])
def test_a_curve_of_fluent_is_a_part(table, variable):
    for part, expected in (("outlet", [1.5, 1.25]), ("inlet", [9.5, 9.25]), (2, [1.5, 1.25])):
        found = table(FLUENT, variable=variable, part=part)
        assert (found.values.tolist(), found.warnings) == (expected, ())
    joined = table(FLUENT, variable=variable)
    assert joined.values.tolist() == [9.5, 9.25, 1.5, 1.25] and "`part`" in joined.warnings[0]
    with pytest.raises(OutputError, match="Did you mean 'outlet'"):
        table(FLUENT, variable=variable, part="outlt")


@pytest.mark.parametrize("variable", [2, "vx"])
@pytest.mark.parametrize("text", [CALCULIX, CALCULIX.replace(" L", "")])
def test_a_set_of_calculix_is_a_part(table, text, variable):
    found = table(text, variable=variable, part="EDGE")
    assert (found.values.tolist(), found.warnings) == ([0.015, 0.0175, 0.02], ())
    with pytest.raises(OutputError, match='`part`: "displacements/TIP", "displacements/EDGE"'):
        table(text, variable=variable)


def test_calculix_may_print_steps_and_unknown_tables_between_its_tables(table):
    text = ""
    for step, value in ((1, "3.0E+02"), (2, "3.5E+02")):
        text += f"\n{'S T E P':>31}       {step}\n\n\n{'INCREMENT':>41}     1\n\n\n"
        text += f" temperatures for set HOT and time  0.{step}000000E+01\n\n         7  {value}\n"
        text += " \n total number of contact elements for time  0.1000000E+01\n\n     4\n" * (
            step - 1
        )
    found = table(text, variable="temperatures", times="all")
    assert (found.values.tolist(), found.warnings) == ([300, 350], ())
    heading = "     B U C K L I N G   F A C T O R   O U T P U T\n\n MODE NO       BUCKLING\n"
    text = f"{heading}                FACTOR\n\n      1   0.5E+02\n      2   0.9E+02\n{text}"
    found = table(text, variable=2, part="buckling factor output", row="first")
    assert (found.values, found.warnings) == (50, ())


@given(
    title=st.sampled_from(["Case {}", "# Case {}", "*** case {} ***", "Run 7, case {}\nRe = 100"]),
    names=st.sampled_from(["x drag\n", "# x drag\n", "x drag\nm N\n", "x drag\n------\n", ""]),
    has_labels=st.booleans(),
    gap=st.sampled_from(["", "\n", "\n\n"]),
    counts=st.lists(st.integers(1, 4), min_size=2, max_size=12),
    data=st.data(),
)
@pytest.mark.slow
def test_a_title_chooses_exactly_its_rows(
    tmp_path_factory, title, names, has_labels, gap, counts, data
):
    if has_labels:  # without a blank line, `Case 2` would be one more row like `wall 1.5`
        names, gap = "patch drag\n", "\n"
    tables = [[100 * case + row + 0.5 for row in range(n)] for case, n in enumerate(counts, 1)]
    text = gap.join(
        f"{title.format(case)}\n{names}"
        + "".join(f"{'wall' if has_labels else ''}{row} {v}\n" for row, v in enumerate(values))
        for case, values in enumerate(tables, 1)
    )
    folder, case = tmp_path_factory.getbasetemp(), data.draw(st.integers(1, len(counts)))
    (folder / "t.dat").write_text(text)
    for part in (f"case {case}", case):
        keys = {"file": "t.dat", "variable": "drag" if names else 2, "part": part}
        assert read(folder, keys).values.ravel().tolist() == tables[case - 1]


def test_the_net_row_of_fluents_report_stays_with_its_table(table):
    text = (
        "Forces\nZone Total\nwing 1.5\ntail 2.5\n---- ---\nNet 4\n\nMoments\nZone Total\nwing 7.5\n"
    )
    assert table(text, variable="Total", part="Forces", row="summary").values == 4


def test_names_that_a_restart_repeats_do_not_end_a_table(table):
    text = "Wing\nt drag\n0 1\nt drag\n1 2\n\nTail\nt drag\n0 3\n"
    assert table(text, variable="drag", part="Wing").values.tolist() == [1, 2]


def test_a_crash_after_the_last_table_fails_its_reading(table):
    with pytest.raises(OutputError, match="may have crashed"):
        table("Wing\n0 1\n\nTail\n0 3\n\nKilled\n", variable=2, part="Tail")
