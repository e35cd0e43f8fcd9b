"""Advice about tables, Tecplot files, logs and measured tables."""

from functools import partial

import openpyxl

from orchestrator.readers.measured import read_measured
from orchestrator.readers.spec.measured import Measured
from tests.readers.advice.case import Advice, table

warning = partial(table, warns=True)


def workbook(path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1), (book.create_sheet("Late"), 2)):
        sheet.append(["a", "b"])
        sheet.append([0, value])
    book.save(path)


def only_a_chart(path):
    book = openpyxl.Workbook()
    book.active.append(["b"])
    book.active.append([2.5])
    book.active.sheet_state = "hidden"
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.LineChart())
    book.active = 1
    book.save(path)


def tecplot(zones, keys, words, followed, values, **more):
    files = {"t.tec": f"VARIABLES = X b\n{zones}"}
    return Advice(files, {"variable": "b", **keys}, words, followed, values, **more)


def log(text, pattern, words, followed, values, **more):
    return Advice(
        {"t.log": text}, {"pattern": pattern}, words, {"pattern": followed}, values, **more
    )


def measured(text, keys, words, followed, values, **more):
    def read(folder, keys):
        return read_measured("cp", Measured(**keys), folder / "t.csv", ["x"])

    return Advice({"t.csv": text}, keys, words, followed, values, read=read, **more)


FLUENT = '(labels "x" "b")\n((xy/key/label "u")\n0 1\n)\n\n((xy/key/label "v")\n0 2\n)\n'
CALCULIX = "".join(
    f" forces (b) for set A and time {time}\n\n 7 {value}\n\n"
    for time, value in ((2, 1.5), (1, 2.5))
)
RULED_OFF = "a,b\n1,2\n2,5\n---\n3,9\n"
ADDS_UP = "a,b\n1,2\n2,3\n4,4\n7,9\n"
STRANDS = "".join(
    f'ZONE T="{title}", I=2, F=POINT, STRANDID={strand}, SOLUTIONTIME={strand}\n0 {strand}\n1 5\n'
    for title, strand in (("early", 1), ("late", 2))
)
ZONES = 'VARIABLES = X b\nZONE T="u"\n0 1\n1 2\nZONE T="v"\n0 3\n1 4\n'
BLOCK_ZONE = "VARIABLES = X b\nZONE I=2, F=BLOCK\n0 1\n5 6\n"

CASES = {
    "text among rows": table("a,b\n1,2\n\nnote\n3,4\n", {}, "`skip`", {"skip": "note"}, [2, 4]),
    "second table by part": table(
        "One\na,b\n1,2\n\nTwo\na,b\n3,4\n", {}, '`part`: "One", "Two"', {"part": "Two"}, [4]
    ),
    "second table by its names": table(
        "a,b\n1,2\nb,a\n3,4\n", {}, '`part`: "a,b", "b,a"', {"part": "b,a"}, [3]
    ),
    "tables of one title": table(
        "Run\n1 2\n\nRun\n3 4\n", {"variable": 2, "part": "Run"}, "`part`: 1, 2", {"part": 2}, [4]
    ),
    "short row": table("a,b\n1,2\n3\n4,5\n", {}, "line 3.*`skip`", {"skip": [3]}, [2, 5]),
    "crash": table("a,b\n1,2\n\nKilled\n", {}, "line 4.*`skip`", {"skip": [4]}, [2]),
    "word for a time": table("t,b\n1,2\nend,4\n", {}, "`skip`", {"skip": "end"}, [2]),
    "other names": table("# a b\n1 2\n# b a\n3 4\n", {}, "`skip`", {"skip": [3]}, [2, 4]),
    "gap": table("a,b\n1,\n3,4\n", {}, "line 2.*`skip`", {"skip": [2]}, [4]),
    "gap in the times": table(
        "t,b\n1,2\n,3\n3,4\n", {"times": "all"}, "line 3: t is ''.*`skip`", {"skip": [3]}, [2, 4]
    ),
    "word": table("a,b\n1,failed\n3,4\n", {}, "line 2.*`skip`", {"skip": [2]}, [4]),
    "location": table(
        "a,b\n1,2\n", {"location": "cell"}, "remove location", {"location": None}, [2]
    ),
    "two parts": table("A\na,b\n1,2\n", {"part": ["A", "B"]}, "only one", {"part": "A"}, [2]),
    "no title": table("1 2\n", {"variable": 2, "part": "A"}, "remove part", {"part": None}, [2]),
    "no variable": table("a,b\n1,2\n", {"variable": None}, "add variable", {"variable": "b"}, [2]),
    "no names": table("a b\n1 2\n", {"variable": None}, "`header = 0`", {"header": 0}, [1, 2]),
    "wrong header": table("T\na,b\n1,2\n", {"header": 1}, "`header`", {"header": 2}, [2]),
    "header past the end": table("a,b\n1,2\n", {"header": 9}, "`header`", {"header": 1}, [2]),
    "names or units": table(
        "# U k 0.25\n# m/s m2/s2 K\n1 2 3\n", {"variable": "k"}, "`header`", {"header": 1}, [2]
    ),
    "units or names": table("M a\ns m\n1 2\n", {"variable": "m"}, "`header`", {"header": 2}, [2]),
    "two headers": table("b study\nalpha Cd\n1 2\n", {}, "`header`", {"header": 1}, [1]),
    "names with a number": table(
        "b history\n0.25 b\n1.5 2.5\n", {}, "`header`", {"header": 2}, [2.5]
    ),
    "names like a sentence": table("a of b\n1 2 3\n", {}, "`header`", {"header": 1}, [3]),
    "counting names": table(
        "0,1,2\n0.5,1.5,2.5\n", {"variable": 2}, "`header = 1`", {"header": 1}, [1.5]
    ),
    "twin columns": table("b,b\n1,2\n", {}, "the column's number", {"variable": 2}, [2]),
    "last is a total": table(
        "a,b\nx,1\ny,2\nTotal,3\n", {"row": "last"}, 'row = "summary"', {"row": "summary"}, [3]
    ),
    "last above a total": table(
        "a,b\nx,1\ny,2\nTotal,3\n", {"row": "last"}, "`skip`", {"skip": [4]}, [2]
    ),
    "rows of one time": table(
        "t,p,b\n1,u,1\n1,v,2\n2,u,3\n2,v,4\n",
        {"times": "all"},
        'where = { p = "u" }',
        {"where": {"p": "u"}},
        [1, 3],
    ),
    "thousands": table("a;b\n1;1.250\n", {}, "`decimal`", {"decimal": "."}, [1.25]),
    "lone commas": table(
        "1,5\n2,25\n", {"variable": 1}, 'decimal = ","', {"decimal": ","}, [1.5, 2.25]
    ),
    "no workbook": table("a,b\n1,2\n", {"sheet": "A"}, "remove `sheet`", {"sheet": None}, [2]),
    "sheets": Advice({"t.xlsx": workbook}, {"variable": "b"}, "`sheet`", {"sheet": "Late"}, [2]),
    "Tecplot's blocks": table(
        BLOCK_ZONE,
        {"format": "table", "row": "last"},
        'format = "tecplot"',
        {"format": "tecplot", "row": None},
        [5, 6],
    ),
    "Tecplot without a zone": Advice(
        {"t.tec": "VARIABLES = a b\n1 2\n"},
        {"variable": "b"},
        'format = "table"',
        {"format": "table"},
        [2],
    ),
    "hidden sheet": Advice(
        {"t.xlsx": only_a_chart}, {"variable": "b"}, "`sheet`", {"sheet": "Sheet"}, [2.5]
    ),
    "second table by its header": table(
        "a,b\n1,2\n\n2nd run\n3,4\n", {}, "choose one with `header`", {"header": 1}, [2]
    ),
    "names in another line": table(
        "# a of b\n# t u v\n1 2 3\n", {}, "no column 'b'.*`header`", {"header": 1}, [3]
    ),
    "no total": table("a,b\n1,2\n", {"row": "summary"}, 'row = "last"', {"row": "last"}, [2]),
    "total": warning("a,b\n1,2\nTotal,2\n", {}, "line 3.*`skip`", {"skip": [3]}, [2]),
    "ruled-off total": warning(RULED_OFF, {}, r"`skip = \[5\]`", {"skip": [5]}, [2, 5]),
    "ruled-off row": warning(RULED_OFF, {}, "`skip = 0`", {"skip": 0}, [2, 5, 9]),
    "unmarked total": warning(ADDS_UP, {}, r"`skip = \[5\]`", {"skip": [5]}, [2, 3, 4]),
    "row that adds up": warning(ADDS_UP, {}, "`skip = 0`", {"skip": 0}, [2, 3, 4, 9]),
    "word in the first row": warning("a,b\nref,1\n5,2\n4,7\n", {}, "`skip`", {"skip": [2]}, [2, 7]),
    "last of a list": warning(
        "x,1\ny,2\ntotal,3\n",
        {"variable": 2, "row": "last"},
        'row = "summary"',
        {"row": "summary"},
        [3],
    ),
    "last above a list's total": warning(
        "x,1\ny,2\ntotal,3\n", {"variable": 2, "row": "last"}, "`skip`", {"skip": [3]}, [2]
    ),
    "footer": warning("a,b\n1,2\n\nEnd\n", {}, "line 4.*`skip`", {"skip": [4]}, [2]),
    "crash in a comment": warning("a,b\n1,2\n# Killed\n", {}, "line 3.*`skip`", {"skip": [3]}, [2]),
    "names in a comment": warning(
        "# a b\n1 2\n# a c\n3 4\n", {}, "line 3.*`skip`", {"skip": [3]}, [2, 4]
    ),
    "stray line": warning("a,b\nRe = 5,7,x\n1,2\n", {}, "line 2.*`skip`", {"skip": [2]}, [2]),
    "no residuals": warning("t,b\n0,N/A\n1,2\n", {}, "line 2.*`skip`", {"skip": [2]}, [2]),
    "cut number": warning(
        "b\n1.5e-03\n2.5e-03\n3.5", {}, "`skip = -1`", {"skip": -1}, [1.5e-3, 2.5e-3]
    ),
    "count on top": warning(
        "2\n1.5\n2.5\n", {"variable": 1}, r"`skip = \[1\]`", {"skip": [1]}, [1.5, 2.5]
    ),
    "whole number on top": warning(
        "2\n1.5\n2.5\n", {"variable": 1}, "`header = 0`", {"header": 0}, [2, 1.5, 2.5]
    ),
    "numbers for names": warning(
        "5,7\n1.5,2.5\n", {"variable": "7"}, "`header = 1`", {"header": 1}, [2.5]
    ),
    "units for names": warning(
        "[s],[m]\n1,2\n", {"variable": "[m]"}, "`header`", {"header": 1}, [2]
    ),
    "title for names": warning("b history\n1 2\n", {}, "`header`", {"header": 1}, [1]),
    "loose name": warning("a,b(f)\n1,2\n", {}, "Name it exactly", {"variable": "b(f)"}, [2]),
    "number or name": warning(
        "# Time 0 1\n0 1.5 2.5\n", {"variable": 1}, 'write "1"', {"variable": "1"}, [2.5]
    ),
    "curves": warning(FLUENT, {}, "`part`", {"part": "v"}, [2]),
    "time goes back": warning(CALCULIX, {}, "A number as `part`", {"part": 1}, [1.5]),
    "time among the values": warning(
        "# Time 0 1\n1 2 3\n", {"variable": None}, "`variable`", {"variable": [2, 3]}, [2, 3]
    ),
    "steps or times": warning(
        "step,t,b\n1,0.1,7\n2,0.3,3\n",
        {"dims": ["step"]},
        "give 't' in `coordinates`",
        {"coordinates": {"step": "t"}},
        [7, 3],
    ),
    "first column for the time": warning(
        "0.5 7\n1.5 3\n",
        {"variable": 2, "dims": ["t"]},
        "`coordinates`",
        {"coordinates": {"t": 1}},
        [7, 3],
    ),
    "rows in order": warning(
        "b,elapsed\n5,0\n2,0.5\n",
        {},
        r'add dims = \["x"\] and coordinates = { x = "elapsed" }',
        {"dims": ["x"], "coordinates": {"x": "elapsed"}},
        [5, 2],
    ),
    "rows of one time that look alike": warning(
        "t,p,b\n1,0,1\n1,1,2\n2,0,3\n2,2,4\n",
        {"times": "all"},
        "`where`",
        {"where": {"p": 0}},
        [1, 3],
    ),
    "last of one time": warning(
        "t,p,b\n1,u,1\n1,v,2\n", {"row": "last"}, 'where = { p = "u" }', {"where": {"p": "u"}}, [1]
    ),
    "mixed decimal marks": table(
        "a;b\n0,5;1.5\n",
        {},
        "with a decimal comma",
        {},
        [1.5],
        changed_files={"t.csv": "a;b\n0,5;1,5\n"},
    ),
    "packing in doubt": tecplot(
        "ZONE I=2\n0 1\n5 6\n", {}, '`packing = "block"`', {"packing": "block"}, [5, 6], warns=True
    ),
    "packing in doubt in a table": warning(
        "VARIABLES = X b\nZONE I=2\n0 1\n5 6\n",
        {},
        '`packing = "point"`',
        {"packing": "point"},
        [1, 6],
    ),
    "packing unknown": tecplot(
        "ZONE I=3\n0 1 2 5 6\n7\n", {}, 'packing = "block"', {"packing": "block"}, [5, 6, 7]
    ),
    "grid as a column": warning(
        "VARIABLES = X Y b\nZONE I=2, J=2, F=POINT\n0 0 1\n1 0 2\n0 1 3\n1 1 4\n",
        {},
        'format = "tecplot"',
        {"format": "tecplot"},
        [1, 3, 2, 4],
    ),
    "zone that has ended": tecplot(STRANDS, {}, "`part`", {"part": "late"}, [2, 5], warns=True),
    "rows of a zone": warning(
        ZONES, {"part": "v", "row": "last"}, "remove `row`", {"row": None}, [3, 4]
    ),
    "an earlier table of another width": warning(
        "In\na,b\n0,1\n1,2\n\nOut\na,b,c\n7,5,3\n4,6,3\n",
        {},
        'not the rows from line 3.*`part`: "In", "Out"',
        {"part": "In"},
        [1, 2],
    ),
    "earlier rows without a title": warning(
        "0,1\n1,2\n\na,b,c\n7,5,3\n4,6,3\n", {}, "line 1.*`skip`", {"skip": [1, 2]}, [5, 6]
    ),
    "a wider table below comments": table(
        "# In\n# a,b\n0,1\n1,2\n2,3\n# Out\n# a,b,c\n7,5,3\n4,6,3\n",
        {},
        '`part`: "In", "Out"',
        {"part": "Out"},
        [5, 6],
    ),
    "several zones": table(
        ZONES,
        {"row": "last"},
        'format = "tecplot".*`part`',
        {"format": "tecplot", "row": None, "part": "v"},
        [3, 4],
    ),
    "rows over several lines": table(
        "VARIABLES = X a b\nZONE\n0 1\n2\n1 3\n4\n",
        {},
        'format = "tecplot"',
        {"format": "tecplot"},
        [2, 4],
    ),
    "repeat counts": tecplot(
        "ZONE I=200, F=BLOCK\n200*0 200*7\n",
        {"max_size": "2KB"},
        "raise max_size",
        {"max_size": "1MB"},
        [7] * 200,
    ),
    "longer name in a log": log(
        "Time = 2\nExecutionTime = 7\n",
        "Time = {number}",
        r"\\b",
        r"\bTime = {number}",
        [2],
        warns=True,
    ),
    "part of a number in a log": log(
        "drag = 1.5e-3\n", r"drag = ([\d.]+)", "{number}", "drag = {number}", [1.5e-3]
    ),
    "no regular expression": log(
        "c(d = 2\n", "c(d = {number}", "not a regular expression", r"c\(d = {number}", [2]
    ),
    "measured: no column": measured("x,a,b\n1,2,3\n", {}, "add `variable`", {"variable": "b"}, [3]),
    "measured: no value": measured(
        "x,cp,b\n1,N/A,3\n", {}, "no row with a measured value", {"variable": "b"}, [3]
    ),
    "measured: infinite": measured("x,cp\n1,2\n2,inf\n", {}, "line 3.*`skip`", {"skip": [3]}, [2]),
    "measured: several tables": measured(
        "Up\nx,cp\n1,2\n\nDown\nx,cp\n1,3\n", {}, '`part`: "Up", "Down"', {"part": "Down"}, [3]
    ),
    "measured: unknown coordinate": measured(
        "s,cp\n1,2\n",
        {"coordinates": {"X": "s"}},
        "Did you mean 'x'",
        {"coordinates": {"x": "s"}},
        [2],
    ),
    "measured: uncertainty of a vector": measured(
        "x,cp,s_x,s_y\n1,2,3,4\n",
        {"uncertainty": "s"},
        "names 2 columns",
        {"uncertainty": "s_x"},
        [2],
    ),
    "measured: two sources": measured(
        "x,cp\n1,2\n", {"value": 3}, "either `value`", {"value": None}, [2]
    ),
    "measured: no columns": measured(
        "x,cp\n1,2\n", {"variable": []}, "at least one", {"variable": ["cp"]}, [2]
    ),
    "measured: column for a value": measured(
        "", {"file": None, "value": 3, "uncertainty": "s"}, "as a number", {"uncertainty": 0.5}, [3]
    ),
    "measured: header for a value": measured(
        "", {"file": None, "value": 3, "header": 1}, "remove `header`", {"header": None}, [3]
    ),
}
