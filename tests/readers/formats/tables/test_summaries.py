"""Totals and other summaries: a row is left out for how it is marked, never for its values."""

import random

import pytest

from orchestrator import InputError
from orchestrator.readers.formats.tables import read_table
from tests.reading import OutputError, read

TIMES = "t,drag\n0,1.5\n1,2.5\n"
CASES = "n,drag\n1,1.5\n2,2.5\n"
PATCHES = "patch,drag\nwing,1.5\ntail,2.5\n"
QUANTITIES = "pressure,1.5\nviscous,2.5\n"
LEFT_OUT = {
    "no first number": TIMES + ",{}\n",
    "no label": PATCHES + ",{}\n",
    "no label on the right": "t,drag,patch\n0,1.5,wing\n1,2.5,tail\n1,{},\n",
    "word for a time": TIMES + "Yhteensä,{}\n",
    "word below a blank line": CASES + "\nNet,{}\n",
    "number below a rule": CASES + "-----\n3,{}\n",
    "label below a rule": PATCHES + "-----\nNet,{}\n",
    "maximum": PATCHES + "Max,{}\n",
    "total without a header": QUANTITIES + "total,{}\n",
}
DATA = {
    "ordinary": TIMES + "1,{}\n",
    "below a blank line": TIMES + "\n1,{}\n",
    "word among numbered cases": CASES + "baseline,{}\n",
    "overflow of the counter": TIMES + "*****,{}\n",
    "cases around a nominal one": "case,drag\nnominal,1.5\nmin,2.5\nmax,{}\n",
    "labels for groups": "patch,drag\nwing,0\n,0\ntail,1.5\ntip,2.5\n,{}\n",
    "rules between the steps": "t,drag\n0,0\n1,0\n-----\n2,1.5\n3,2.5\n-----\n4,{}\n",
}


@pytest.fixture
def drag(tmp_path):
    def reading(text, **keys):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read(tmp_path, {"file": "t.csv", "variable": 2, **keys})

    return reading


@pytest.mark.slow
def test_the_numbers_never_decide_which_rows_are_left_out(tmp_path):
    def outcome(text):
        (tmp_path / "t.csv").write_text(text)
        try:
            return read_table(tmp_path / "t.csv").lines.tolist()
        except InputError as error:
            return error.line

    rng, shortened = random.Random(0), 0
    for _ in range(100):
        count, is_named = rng.randint(1, 5), rng.random() < 0.5
        labels = [f"wall{row}" if is_named else str(row) for row in range(count)]
        last = rng.choice(["", "Net", "Max", "Total", "min", "*****", str(count)])
        top, gap = rng.choice(["", "t,a,b\n", "n,a,b\n"]), rng.choice(["", "\n", "-----\n"])
        columns = [[rng.uniform(1, 9) for _ in labels] for _ in "ab"]
        top += "".join(f"{label},{a},{b}\n" for label, a, b in zip(labels, *columns, strict=True))
        outcomes = [
            outcome(f"{top}{gap}{last},{of(columns[0])},{of(columns[1])}\n")
            for of in (sum, max, lambda own: sum(own) / len(own), lambda _: -7.5, lambda _: "nan")
        ]
        assert outcomes == outcomes[:1] * 5, f"{top}{gap}{last}"
        shortened += isinstance(outcomes[0], list) and len(outcomes[0]) == count
    assert 20 < shortened < 80  # both outcomes were tried


@pytest.mark.parametrize("text", LEFT_OUT.values(), ids=LEFT_OUT)
def test_a_weakly_marked_row_is_left_out_with_a_warning_until_a_key_decides(drag, text):
    found = drag(text := text.format(9))
    assert found.values.tolist() == [1.5, 2.5]
    assert "do not sum up the other rows. If it is a row, say `skip = 0`" in found.warnings[0]
    assert drag(text, skip=0).values.tolist() == [1.5, 2.5, 9]
    assert drag(text, row="summary").values == 9


@pytest.mark.parametrize("text", DATA.values(), ids=DATA)
def test_other_rows_are_data_even_if_they_add_up(drag, text):
    assert drag(text.format(4)).values.tolist()[-3:] == [1.5, 2.5, 4]


def test_a_total_that_stays_among_the_data_is_reported_and_can_be_asked_for(drag):
    for text in (DATA["below a blank line"].format(4), "zone drag\nwing 4\n-----\nNet 4\n"):
        assert "was taken for a row" in drag(text).warnings[0]
        found = drag(text, row="summary")
        assert (found.values, found.warnings) == (4, ())


def test_the_last_row_of_a_series_is_not_its_total(drag):
    found = drag(TIMES + "Total,4\n", row="last")
    assert found.values == 2.5 and "line 4 sums up" in found.warnings[0]


@pytest.mark.parametrize("total", ["Total,4\n", "-----\nNet,4\n"])
def test_the_last_of_labeled_rows_is_in_doubt_if_it_is_a_total(drag, total):
    with pytest.raises(OutputError, match='row = "summary"'):
        drag(PATCHES + total, row="last")


@pytest.mark.parametrize(
    "text",
    [QUANTITIES + "total,9\n", f"force,value\n{QUANTITIES}total,9\n", PATCHES + "max,9\n"],
)
def test_a_list_of_quantities_or_cases_may_end_in_a_word_like_total(drag, text):
    found = drag(text, row="last")
    assert found.values == 9 and "was taken" in found.warnings[0]
    named = drag(text, where={"1": text.split()[-1].partition(",")[0]})
    assert (named.values, named.warnings) == (9, ())


def test_skipping_a_title_does_not_change_the_last_row_of_a_list(drag):
    assert drag(f"Run 7\n{QUANTITIES}mean,9\n", row="last", skip=1).values == 9
