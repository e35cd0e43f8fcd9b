import pytest

from orchestrator import InputError, Study

STUDY = """name = "my study"
samples = 4
parameters.a = { distribution = "uniform", low = 0, high = 1000 }
solver.commands = ["echo {{ a }} > drag.txt"]
outputs.drag = { file = "drag.txt" }
"""


def load(folder, old, new):
    (folder / "study.toml").write_text(STUDY.replace(old, new), encoding="utf-8")
    return Study.load(folder)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("my study", "my\xa0study", "name: it has a no-break space"),
        ("1000", "1\xa0000", "It has a no-break space"),
        ("1000", '"1\u202f000"', "high: it has a narrow no-break space"),
        ("1000", "1000\u200b", "It has a zero width space"),
    ],
)
def test_a_value_that_is_refused_for_a_hidden_character_names_it(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, old, new)


def test_one_in_a_command_gets_a_warning_and_one_between_words_is_a_space(tmp_path, caplog):
    assert load(tmp_path, "samples = 4", "samples\xa0=\xa04").samples == 4
    assert not caplog.text
    load(tmp_path, "echo ", "echo\xa0")
    assert "solver.commands[0] has a no-break space (U+00A0)" in caplog.text
