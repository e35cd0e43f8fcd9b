"""Layouts of tables, each with the values that its author meant."""

import numpy as np
import pytest

from orchestrator import InputError
from orchestrator.readers.formats.tables import read_table
from orchestrator.readers.formats.tables.names import parse_heading
from tests.readers.layouts import random_table
from tests.reading import OutputError, read


@pytest.fixture
def table(tmp_path):
    def reading(text, file="t.csv", **keys):
        (tmp_path / file).write_text(text, encoding="utf-8")
        return read(tmp_path, {"file": file, **keys})

    return reading


DRAG = {
    "case and units": "d,drag [N],Drag\n0,1.5,7\n1,2.5,8\n",
    "suffixes": "t,drag(f),drag,drag(r)\n0,7,1.5,7\n1,8,2.5,8\n",
    "title with as many words": "drag history\nTime Drag\n0 1.5\n1 2.5\n",
    "sentence": "drag versus time\na b drag\n0 0 1.5\n1 1 2.5\n",
    "title above a comment": "Drag results\n# time drag\n0 1.5\n1 2.5\n",
    "comment below": "t drag\n# drag only\n0 1.5\n1 2.5\n",
    "comments": "# t drag\n# generated automatically\n0 1.5\n1 2.5\n",
    "old header": "# drag lift\nlift drag\n0 1.5\n1 2.5\n",
    "units": "x,drag\nm,N\n0,1.5\n1,2.5\n",
    "unknown units": "x,drag\nfurlong,poundal\n0,1.5\n1,2.5\n",
    "units of 1": "x,drag\nm,1\n0,1.5\n1,2.5\n",
    "units of 1 first": "Ma,drag\n1,N\n0,1.5\n1,2.5\n",
    "units of 1 mostly": "t,lift,drag\ns,1,1\n0,7,1.5\n1,7,2.5\n",
    "units in a comment": "# t drag\n# s N\n0 1.5\n1 2.5\n",
    "units in brackets": "t drag\n(s) (N)\n0 1.5\n1 2.5\n",
    "spaced units": "% t (s)   drag (kg m/s^2)\n0 1.5\n1 2.5\n",
    "rule": " alpha  drag\n ----- -----\n 0 1.5\n 1 2.5\n",
    "markdown": "| t | drag |\n|---|---:|\n| 0 | 1.5 |\n| 1 | 2.5 |\n",
    "box": "+--+----+\n|it|drag|\n+--+----+\n| 0| 1.5|\n| 1| 2.5|\n+--+----+\n",
    "groups above": ",forces,forces\nt,lift,drag\n0,7,1.5\n1,8,2.5\n",
    "words below": "a,lift,drag\nfirst,mean,mean\n0,7,1.5\n1,8,2.5\n",
    "pandas levels": ",a,drag\n,0,0\n0,7,1.5\n1,8,2.5\n",
    "pandas index name": ",a,drag\n,0,0\nrun,,\n0,7,1.5\n1,8,2.5\n",
    "numbers among names": "time,0.25,drag\n0,7,1.5\n1,8,2.5\n",
    "numbers before names": "10,20,drag\n0,7,1.5\n1,8,2.5\n",
    "settings": "Re,1000\nMa,0.3\n\nt,drag\n0,1.5\n1,2.5\n",
    "settings above labels": "Re,1000\npatch,drag\nwing,1.5\ntail,2.5\n",
    "count": "2\nt drag\n0 1.5\n1 2.5\n",
    "quoted delimiter": 'note,"a, ""b""",drag\n"x, y",0,1.5\n"#2",1,"2.5"\n',
    "quoted line break": '"long\nname",note,drag\n0,"one\n2,3,4\nthree",1.5\n1,x,2.5\n',
    "inch mark": 'Pipe of 3" bore\nt,drag\n0,1.5\n1,2.5\n',
    "R": '"a" "drag"\n"1" 7 1.5\n"2" 8 2.5\n',
    "names with spaces": "Axial Mach   drag\n0 1.5\n1 2.5\n",
    "commas in the comment": "# t, drag\n0 1.5\n1 2.5\n",
    "spaces in the comment": "# t drag\n0,1.5\n1,2.5\n",
    "restart": "t,drag\ns,N\n0,1.5\nt,drag\ns,N\n1,2.5\n",
    "total": "t,drag\n0,1.5\n1,2.5\nTotal,4\n",
    "statistics": "t drag\n0 1.5\n1 2.5\n\nmean of all: 2\nmax 2.5\n",
    "average on top": "t,drag\nAverage,2\n0,1.5\n1,2.5\n",
    "total of labels": "patch,drag\nwing,1.5\ntail,2.5\nTotal,4\n",
    "cases called min and max": "case,drag\nmin,1.5\nmax,2.5\n",
    "total in another language": "t,drag\n0,1.5\n1,2.5\nYhteensä,4\n",
    "total without a label": "t,drag\n0,1.5\n1,2.5\n,4\n",
    "total below a rule": "n drag\n1 1.5\n2 2.5\n-------\n3 4.0\n",
    "total without its patch": "t,drag,patch\n0,1.5,wing\n1,2.5,tail\n1,4,\n",
    "maximum of labels": "patch,drag\nwing,1.5\ntail,2.5\nMax,2.5\n",
    "total on the right": "t,drag,patch\n0,1.5,wing\n1,2.5,tail\n1,4,Total\n",
    "restart below a rule": "t drag\n------\n0 1.5\nt drag\n------\n1 2.5\n",
    "units of none": "n ratio drag\n- 1 -\n0 7 1.5\n1 8 2.5\n",
    "names like units": "# drag study\nm,drag\n7,1.5\n8,2.5\n",
    "footer": "t,drag\n0,1.5\n1,2.5\n\nSource: tunnel 2\nPage 1 of 1\nPrinted in 2024\n",
    "SU2": '"Inner_Iter",   "rms[Rho]"  ,    "drag"    \n   0,  -1, 1.5\n   1,  -2, 2.5\n',
    "SU2 for Tecplot": 'TITLE = "SU2"\nVARIABLES = "Iter","drag"\nZONE T= "h"\n0, 1.5\n1, 2.5\n',
    "Fluent's report": '"r"\n"Step" "drag etc.."\n("Step" "drag" "flow-time")\n0 1.5 0\n1 2.5 1\n',
    "CFX": "[Name]\nline 1\n\n[Data]\nX [ m ], drag [ N ]\n0, 1.5\n1, 2.5\n",
    "CFX with a line": "[Name]\nL\n\n[Data]\nX, drag\n0, 1.5\n1, 2.5\n\n[Lines]\n0, 1\n",
    "Fluent's curves": '(labels "x" "drag")\n0 1.5\n)\n\n((xy/key/label "b")\n0 2.5\n)\n',
    "R with commas": '"a","drag"\n"1",7,1.5\n"2",8,2.5\n',
    "Gerris": "# 1:t 2:drag\n0 1.5\n1 2.5\n",
    "Athena": "# history data\n# [1]=time  [2]=dt  [3]=drag\n0 1 1.5\n1 1 2.5\n",
    "ASPECT": "# 1: Time (s)\n# 2: Number of cells\n# 3: drag (N)\n0 9 1.5\n1 9 2.5\n",
    "legend and header": "# 1: the time\n# 2: the force\n# t drag\n0 1.5\n1 2.5\n",
    "Grace": '@ xaxis label "t"\n@ s0 legend "drag"\n@ s1 legend "lift"\n0 1.5 7\n1 2.5 8\n',
    "no residuals at first": "# Time drag lift\n0 N/A N/A\n1 1.5 7\n2 2.5 8\n",
    "XFOIL": " XFOIL  Version 6.99\n Re = 1.0 e 6\n\n alpha drag\n ----- ----\n 0 1.5\n 1 2.5\n",
}


@pytest.mark.parametrize("text", DRAG.values(), ids=DRAG)
def test_the_column_is_found_and_only_its_rows_are_read(table, text):
    assert table(text, variable="drag").values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "variable", "value", "units"),
    [
        ("t,T [K]\n0.5,300.5\n1.5,310.5\n", "T", 310.5, "K"),
        ("t [s],T\n0.5,300.5\n1.5,310.5\n", "t", 1.5, "s"),
        ("x,T,k\nm,K,m2/s2\n0.5,300.5,0.02\n1.5,310.5,0.03\n", "k", 0.03, "m2/s2"),
        ("x,T,k\nm,K,m2/s2\n0.5,300.5,0.02\n1.5,310.5,0.03\n", "T", 310.5, "K"),
        ("# Time\tCd\tCd(f)\tsum(phi)\n1\t0.5\t0.25\t0.125\n", "Cd(f)", 0.25, None),
        ("# Time\tCd\tCd(f)\tsum(phi)\n1\t0.5\t0.25\t0.125\n", "sum(phi)", 0.125, None),
        ('"Radius[m]"   "Axial Mach[-]"\n0.1  0.25\n0.2  0.35\n', "Axial Mach", 0.35, "-"),
        ('("Step" "p(in)" "p(out)")\n1 1.5 2.5\n', "p(in)", 1.5, None),
        ("U time: 0 avg: 1.5 | 0.1 max: 4\n", 5, 1.5, None),
        ("Spring test\nm N\n1 2\n", "N", 2, None),
        (",drag,drag\n,mean,std\n0,1.5,0.1\n", "drag std", 0.1, None),
        ("x,0.1,0.2\n0,1.5,2.5\n", "0.2", 2.5, None),
        (",0,1\n0,1.5,2.5\n", "1", 2.5, None),
    ],
)
def test_a_name_gives_its_own_column_and_units(table, text, variable, value, units):
    found = table(text, variable=variable, row="last")
    assert (found.values, found.units, found.warnings) == (value, units, ())


@pytest.mark.parametrize(
    ("heading", "units"),
    [
        *[(name, None) for name in ("Cd(f)", "sum(phi)", "max(T)", "max(K)", "p(t)", "rms[P]")],
        *[("U[0]", None), ("U[1]", None), ("Cd (f)", None), ("T(K)", "K"), ("drag [N]", "N")],
        *[("mu(kg/(m s))", "kg/(m s)"), ("k(m2/s2)", "m2/s2"), ("U[0] [m/s]", "m/s")],
    ],
)
def test_a_suffix_is_units_only_where_it_can_be(heading, units):
    assert parse_heading(heading).units == units


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n3\n4,5\n", "line 3: it has 1 column,"),
        ("a,b\n1,2\n3,#DIV/0!\n", "line 3: b is '#DIV/0!'"),
        ("b\n1\n#N/A\n", "line 3: b is '#N/A'"),
        ("a,b\n1,\n3,4\n", "line 2: b is ''"),
        ("a,b\n1,failed\n3,4\n", "line 2: b is 'failed'"),
        ("b,c\n(1),2\n(3),4\n5,6\n", r"line 2: b is '\(1\)'"),
        ("a,b\nx,NA\ny,4\n", "line 2: b is 'NA'"),
        ("a b\n*** ***\n3 4\n", r"line 2: b is '\*\*\*'"),
        ("a b\n3 4\n*** ***\n", r"line 3: b is '\*\*\*'"),
        ("b\n3\n\ndiverged\n", "line 4: 'diverged' stands after the rows"),
        ("a;b\n1;1.250\n", "decimal or a thousands"),
        ("a;b\n0,5;1.5\n", "decimal comma"),
        ("b,b\n1,2\n", "several columns"),
        ("b [m],b [ft]\n1,2\n", "several columns"),
        ("b(f),b(r)\n1,2\n", "several columns"),
        ("b(in),b(out)\n1,2\n", "several columns"),
        ('"Step" "b"\n1 2 3\n', "no line of 3 column names"),
        ('@ s0 legend "b"\n1 2 3\n', "no line of 3 column names"),
        ("a,b\n", "no row with a number"),
        ("a,b\n1,2\nb,a\n3,4\n", "line 3: other names"),
        ("a,b\n1,2\n\nc,d\n3,4\n", "line 4: text stands among the rows"),
        ("# a b\n1 2\n# b a\n3 4\n", "line 3: it gives the columns other names"),
        ("t,b\n1,2\nfinal,4\n", "line 3: it begins with 'final'"),
        ("t,b\n1,2\n2,5\ndiverged,7\n", "line 4: it begins with 'diverged'"),
        ("t b\n1 2\xa0345\n", "line 2: .*no-break space"),
        ("# b here\n1,5\n2,25\n", "one number or two"),
        ("b history\n0.25 b\n1.5 2.5\n", "line 2: it may hold the names"),
        ("b study\nalpha Cd\n1 2\n", "line 1 or line 2 may name"),
        ("b versus a\n1 2 3\n", "no line of 3 column names"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        table = read_table(tmp_path / "t.csv", names=["b"])
        table.numbers(table.column("b"))


def test_a_temperature_is_never_the_time(table):
    with pytest.raises(OutputError, match="no column 'T'"):
        table("t,Temp\n0,300\n", variable="T")


def test_kelvin_never_stands_in_for_k(table):
    with pytest.raises(OutputError, match="line 1 or line 2"):
        table("# U k 0.25\n# m/s m2/s2 K\n1.5 2.5 3.5\n", variable="k")


def test_a_doubt_shows_the_first_lines_and_the_keys_settle_it(table):
    text = "# run 7\ndrag lift\nlift drag\n1 2\n3 4\nEnd of data\n"
    with pytest.raises(OutputError) as refusal:
        table(text, variable="drag")
    for words in ("`header`", "line 1 (comment): # run 7", "line 4 (row): 1 2"):
        assert words in str(refusal.value)
    assert table(text, variable="drag", header=2, skip=-1).values.tolist() == [1, 3]
    assert table(text, variable="drag", header=3, skip="End").values.tolist() == [2, 4]
    assert table(text, variable="drag", skip=[2, 4, -1]).values.tolist() == 4


def test_header_chooses_among_several_tables(table):
    text = "a,b\n1,2\n3,4\n\nc,b,d\n5,6,7\n8,9,0\n"
    assert table(text, variable="b", header=1).values.tolist() == [2, 4]
    assert table(text, variable="b", header=5).values.tolist() == [6, 9]


def test_counting_numbers_on_top_are_in_doubt_only_if_they_are_used(table):
    text = "0,1,2\n0.5,1.5,2.5\n0.6,1.6,2.6\n"
    with pytest.raises(OutputError, match="names or values"):
        table(text, variable=2)
    assert table(text, variable=2, row="last").values == 1.6
    assert table(text, variable=2, header=1).values.tolist() == [1.5, 1.6]
    assert table(text, variable=2, header=0).values.tolist() == [1, 1.5, 1.6]


@pytest.mark.parametrize("gap", ["", "\n", "=====\n"])
@pytest.mark.parametrize(
    "message",
    [
        "Segmentation fault (core dumped)",
        "Killed",
        "Killed 9",
        "Terminated",
        "Fatal error",
        "Error: max iterations 100 exceeded",
        "End of the rows\nforrtl: severe (174): SIGSEGV",
        "mpirun noticed that process rank 3 exited on signal 9",
        "slurmstepd: *** JOB 7 CANCELLED AT 2026-01-05 DUE TO TIME LIMIT ***",
        "Traceback (most recent call last):",
    ],
)
def test_a_crash_message_is_no_footer(table, gap, message):
    with pytest.raises(OutputError, match=r"t\.csv, line [567]"):
        table(f"t drag\n1 10\n2 25\n3 27\n{gap}{message}\n", variable="drag", row="last")


def test_a_run_that_reports_its_normal_end_has_not_crashed(table):
    found = table("t drag\n1 10\n2 25\n\nRun terminated normally\n", variable="drag", row="last")
    assert found.values == 25 and "'Run terminated normally'" in found.warnings[0]


def test_empty_cells_are_no_values_only_in_a_masked_output(table):
    found = table("x,h\n0,1.5\n1,\n2,N/A\n", variable="h", masked=True)
    np.testing.assert_array_equal(found.values, [1.5, np.nan, np.nan])
    with pytest.raises(OutputError, match="NaN"):
        table("x h\n0 1.5\n1 -1.#IND\n", variable="h", row="last")


@pytest.mark.parametrize("header", ["# Time 0 1\n", ""])
def test_a_whole_row_says_that_it_holds_the_time(table, header):
    found = table(f"{header}0.1 5 6\n0.2 7 8\n", "p", row="last")
    assert found.values.tolist() == [0.2, 7, 8] and "among its values" in found.warnings[0]
    assert not table("5 6\n3 8\n", "p").warnings


@pytest.mark.parametrize(
    ("header", "keys", "dim"),
    [
        ("t,drag", {"dims": ["time"]}, "time"),
        ("Time [s],drag", {}, "u_dim0"),
        ("flow-time,drag", {"dims": ["n"]}, "n"),
        ("Physical Time: Physical Time (s),drag", {}, "u_dim0"),
        ("Iteration,drag", {}, "u_dim0"),
        ("1:t,2:drag", {}, "u_dim0"),
        ("tau,drag", {"dims": ["time"]}, "time"),
        ("# no names", {"dims": ["t"]}, "t"),
    ],
)
def test_a_series_carries_its_times_whatever_they_are_called(table, header, keys, dim):
    found = table(f"{header}\n0.5,7\n1.5,3\n", variable=2, **keys)
    assert (found.dims, found.coordinates[dim].values.tolist()) == ((dim,), [0.5, 1.5])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("0 7\n1 3\n3 5\n", {"variable": 2}, "compared by their order"),
        ("u,elapsed\n5,0\n2,0.5\n", {"variable": "u"}, 'coordinates = { x = "elapsed" }'),
        ("u,w\n5,0\n2,0.5\n", {"variable": "u", "dims": ["time"]}, '{ time = "w" }'),
        ("step,w,u\n1,0.1,5\n2,0.5,2\n", {"variable": "u", "dims": ["time"]}, '{ time = "w" }'),
        ("CA,u\n-10,5\n1,2\n3,2\n", {"variable": "u", "shape": [3]}, "If CA says when"),
        ("step,t,u\n1,0.1,7\n2,0.3,3\n", {"variable": "u", "dims": ["step"]}, "whatever their t"),
        ("x,P\n0,1\n", {"variable": "p"}, "'P' was taken"),
        ("x,Cd(f)\n0,1\n", {"variable": "Cd"}, "'Cd(f)' was taken"),
        ("# Time 0 1\n0 1.5 2.5\n", {"variable": 1}, 'write "1"'),
        ("t,u\n0,1.5e-03\n1,2.5e-03\n2,3.5", {"variable": "u"}, "it may be cut"),
        ("3\n1.5\n2.5\n3.5\n", {}, "a count"),
        ("t u\n1 10\n2 20\n\n3 30\n", {"variable": "u"}, "the others' sum or mean"),
        ("t u\n1 10\n2 25\n% Segmentation fault\n", {"variable": "u"}, "may report a crash"),
    ],
)
def test_a_guess_is_never_silent(table, text, keys, words):
    assert words in " ".join(table(text, **keys).warnings)


def test_what_a_row_cost_is_not_its_time(table):
    text = '"Inner_Iter","CD","Time(sec)"\n0,1.5,0.11\n1,2.5,0.23\n'
    assert table(text, variable="CD").coordinates["u_dim0"].values.tolist() == [0, 1]
    text = '"Iteration","CD","CFL_Number","Time(min)"\n0,1.5,1,0.01\n1,2.5,1,0.03\n'
    assert table(text, variable="CD").coordinates["u_dim0"].values.tolist() == [0, 1]
    assert not table("case,CD,iterations\na,1.5,80\nb,2.5,90\n", variable="CD").coordinates


@pytest.mark.parametrize(("by", "seeds"), [("name", range(150)), ("column", range(150, 250))])
@pytest.mark.slow
def test_any_mix_of_layouts_gives_the_values_or_a_refusal(tmp_path, by, seeds):
    refused = 0
    for written in map(random_table, seeds):
        (tmp_path / "t.csv").write_bytes(written.text.encode())
        try:
            table = read_table(tmp_path / "t.csv", names=[written.name] * (by == "name"))
            values = table.numbers(table.column(getattr(written, by)))
        except InputError:
            refused += 1
        else:
            assert values.tolist() == written.values, written.text[:1000]
    assert refused < len(seeds) / 10
