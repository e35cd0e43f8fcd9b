import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.study.quoting import quote_within
from orchestrator.study.templates import render

PLACES = [
    "{{ d }}",
    '"{{ d }}"',
    "'{{ d }}'",
    "{{ d | quote }}",
    '"$(printf %s {{ d }})"',
    '"$( (printf %s "{{ d }}") )"',
]
BEFORE = ["", ': "it\'s"; ', ": '\"'; ", ': \\"; ', "# it's\n", ": ${#PATH} a#; "]


@pytest.mark.slow
@given(
    st.text(" '\"$`\\()#;*ü", min_size=1, max_size=6),
    st.permutations(BEFORE),
    st.permutations(PLACES),
)
def test_bash_gets_the_path_as_one_word_wherever_it_stands(name, befores, places):
    path = f"/data/{name}"
    lines = (f"{before}printf '%s\\n' {' '.join(places)}" for before in befores)
    command = render("\n".join(lines), {"d": path}, "test")
    printed = subprocess.check_output(["bash", "-c", quote_within(command, path)], text=True)
    assert printed.split("\n")[:-1] == [path] * len(befores) * len(places)
