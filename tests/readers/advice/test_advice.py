"""Advice has to work: each case gets a message that names a key, and reads once it is followed."""

import functools
import re

import numpy as np
import pytest

from tests.readers.advice import arrays, keys, meshes, onto, openfoam, tables, times
from tests.readers.advice.messages import messages_in, messages_that_name_a_key

CASES = {
    f"{module.__name__.rpartition('.')[2]}: {name}": case
    for module in (arrays, keys, meshes, onto, openfoam, tables, times)
    for name, case in module.CASES.items()
}


def marked(name):
    """Some cases of these two modules interpolate on a mesh, and so load Numba."""
    return pytest.param(
        name, marks=[pytest.mark.slow] if name.startswith(("onto", "openfoam")) else []
    )


@pytest.fixture(scope="module")
def message_of(tmp_path_factory):
    """All cases run from this one file, so the test of completeness can reuse their messages."""
    return functools.cache(lambda name: CASES[name].message(tmp_path_factory.mktemp("advice")))


@pytest.mark.parametrize("name", [marked(name) for name in CASES])
def test_following_the_advice_gives_the_right_values(tmp_path, message_of, name):
    case = CASES[name]
    assert re.search(case.words, message_of(name))
    found = case.follow(tmp_path)
    np.testing.assert_allclose(np.ravel(found.values), case.values)
    assert not re.search(case.words, "\n".join(found.warnings))


@pytest.mark.slow
def test_every_message_that_names_a_key_has_a_case(message_of):
    shown = [message_of(name) for name in CASES]
    messages = list(messages_that_name_a_key())
    assert len(messages) > 100
    assert [message for message in messages if not any(map(message.is_in, shown))] == []


def test_a_message_is_found_by_its_key_and_recognized_by_its_fixed_words():
    source = """
def read(count):
    "A docstring may say `skip`."
    warn(f"it has {count} parts: remove part")
    raise ValueError("the file is empty")
"""
    (message,) = messages_in(source, "formats/own.py")
    assert message.place == "formats/own.py:4"
    assert message.is_in("u.own: it has 3 parts: remove part")
    assert not message.is_in("it has 3 zones: remove part")
    assert len(list(messages_in(source, "spec/own.py"))) == 2
