"""Advice about tables, Tecplot files, logs and measured tables."""

import openpyxl

from tests.readers.advice.case import Advice, table


def workbook(path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1), (book.create_sheet("Late"), 2)):
        sheet.append(["a", "b"])
        sheet.append([0, value])
    book.save(path)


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
    "ruled-off total": table("a,b\n1,2\n2,5\n---\n3,9\n", {}, "`skip`", {"skip": [5]}, [2, 5]),
    "ruled-off row": table("a,b\n1,2\n2,5\n---\n3,9\n", {}, "`skip = 0`", {"skip": 0}, [2, 5, 9]),
    "word for a time": table("t,b\n1,2\n2,5\nend,4\n", {}, "`skip`", {"skip": "end"}, [2, 5]),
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
}
