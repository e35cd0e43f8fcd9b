"""Rendering templates and commands for one sample."""

import math
import re
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, TemplateSyntaxError, UndefinedError, meta
from jinja2.sandbox import ImmutableSandboxedEnvironment

from orchestrator.collocation.parameters.distributions import Value
from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array
from orchestrator.readers.text import read_text
from orchestrator.study.definition import Definition
from orchestrator.study.filters import FILTERS, as_text
from orchestrator.study.quoting import quote_within

SUFFIX = ".j2"
MAX_TEMPLATE_BYTES = 16 * 2**20

# These look like Jinja but belong to the solver: `{{1, 2}, {3, 4}}`, `{%d}`, and a brace before a
# placeholder. Raw blocks match first, and are kept as they are.
_SOLVER_BRACES = re.compile(
    r"(?P<raw>\{%[-+]?\s*raw\s*-?%\}.*?\{%[-+]?\s*endraw\s*[-+]?%\})"
    r"|\{+(?=\{\{)|\{\{(?=[\d\s.,;{}+-]*?(?:(?<=[\d.])[eEdD][\d\s.,;{}+-]+?)*\}\})"
    r"|\{%(?![-+]?\s*(?:end)?(?:if|elif|else|for|set|macro|call|filter|with)\b)",
    re.DOTALL,
)


def template_names(
    study: Definition, point: Mapping[str, Value | Array], sample: int, launcher: str
) -> dict[str, Any]:
    return {
        **study.constants,
        **point,
        "sample": sample,
        "launcher": launcher,
        "ranks": study.resources.ranks,
        "study_dir": str(study.folder),
        "math": math,
    }


def render_commands(study: Definition, names: Mapping[str, Any]) -> list[str]:
    return [
        quote_within(render(command, names, f"solver.commands[{index}]"), names["study_dir"])
        for index, command in enumerate(study.solver.commands)
    ]


def render_file(template: Path, names: Mapping[str, Any]) -> bytes:
    return render(read_template(template), names, str(template)).encode(errors="surrogateescape")


def read_template(template: Path) -> str:
    return read_text(template, MAX_TEMPLATE_BYTES, keep_bytes=True)


def names_in(text: str) -> set[str]:
    """The names that a template uses without defining them."""
    return meta.find_undeclared_variables(_ENVIRONMENT.parse(_protected(text)))


def _protected(text: str) -> str:
    return _SOLVER_BRACES.sub(lambda match: match["raw"] or f"{{{{ {match[0]!r} }}}}", text)


def render(text: str, names: Mapping[str, Any], source: str) -> str:
    try:
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # for a field in a text
            return _ENVIRONMENT.from_string(_protected(text)).render(names)
    except TemplateSyntaxError as error:
        raise InputError(
            f"{source}, line {error.lineno}: {error.message}. If the braces are the solver's, "
            "put {% raw %} and {% endraw %} around them"
        ) from None
    except Exception as error:  # an expression can raise whatever Python can
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == "<template>"]
        problem = str(error)
        if isinstance(error, UndefinedError) and (name := re.match(r"'(\w+)' is undef", problem)):
            problem = f"{name[1]!r} is not a parameter or constant. {suggestion(name[1], names)}"
        raise InputError(f"{source}{''.join(lines[-1:])}: {problem}") from None


class _Unknown(StrictUndefined):
    __repr__ = StrictUndefined._fail_with_undefined_error  # also inside a list: {{ [a, b] }}


# Jinja's comments would swallow bash's `${#array[@]}`. No template holds a zero byte, so these
# markers turn them off.
_ENVIRONMENT = ImmutableSandboxedEnvironment(
    undefined=_Unknown,
    finalize=as_text,
    keep_trailing_newline=True,
    comment_start_string="\0{",
    comment_end_string="}\0",
)
_ENVIRONMENT.filters.update(FILTERS)
