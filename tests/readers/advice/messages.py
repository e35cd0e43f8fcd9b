"""Finding the readers' messages that name a key, in their source code."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

from orchestrator import readers
from orchestrator.readers.spec.measured import Measured
from orchestrator.readers.spec.output import Output

_KEY = f"(?:{'|'.join([*Output.model_fields, *Measured.model_fields])})"
# Many keys are also ordinary words, such as "file". These forms show that the key is meant.
_NAMES_A_KEY = re.compile(
    rf"`{_KEY}\b|\b{_KEY} = |\b(?:add|remove|drop|raise|set) (?:an? )?{_KEY}\b"
    r"|\b(?:dims|dtype|onto|max_size)\b",
    re.IGNORECASE,
)


class Message(NamedTuple):
    place: str
    pieces: list[str]  # the fixed text between the values of an f-string

    def is_in(self, text):
        return bool(re.search(".*".join(map(re.escape, self.pieces)), text, re.DOTALL))


def messages_that_name_a_key():
    root = Path(readers.__file__).parent
    for path in sorted(root.rglob("*.py")):
        yield from messages_in(path.read_text(), path.relative_to(root).as_posix())


def messages_in(source, name):
    """Every refusal in `spec/` counts, because it is shown after the name of its key."""

    def visit(node, is_raised):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            return  # a docstring
        if pieces := _pieces(node):
            text = "{}".join(pieces)
            is_about_a_key = _NAMES_A_KEY.search(text) or (is_raised and name.startswith("spec/"))
            if is_about_a_key and " " in text.strip():
                yield Message(f"{name}:{node.lineno}", pieces)
            return
        for child in ast.iter_child_nodes(node):
            yield from visit(child, is_raised or isinstance(node, ast.Raise))

    return visit(ast.parse(source), False)


def _pieces(node):
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return [p.value for p in parts if isinstance(p, ast.Constant) and isinstance(p.value, str)]
