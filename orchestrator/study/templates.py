"""Input files and commands with placeholders."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from orchestrator.errors import InputError

if TYPE_CHECKING:
    from orchestrator.study.study import Study

BUILT_IN_NAMES = ("sample", "launcher", "ranks", "study_dir", "math")
# Jinja's own comment marks would swallow bash's ${#name}.
_JINJA = SandboxedEnvironment(
    undefined=jinja2.StrictUndefined,
    keep_trailing_newline=True,
    comment_start_string="{##",
    comment_end_string="##}",
)
_compile = functools.lru_cache(256)(_JINJA.from_string)


def template_names(
    study: "Study", point: Mapping[str, float], sample: int, launcher: str
) -> dict[str, Any]:
    built_in = (sample, launcher, study.resources.ranks, str(study.folder), math)
    return {**study.constants, **point, **dict(zip(BUILT_IN_NAMES, built_in, strict=True))}


def render(text: str, names: Mapping[str, Any], source: str) -> str:
    try:
        return _compile(text).render(names)
    except jinja2.TemplateSyntaxError as error:
        raise InputError(f"{source}: line {error.lineno}: {error.message}") from None
    except jinja2.UndefinedError as error:
        raise InputError(f"{source}: {error}. Use one of: {', '.join(names)}") from None
    except (jinja2.TemplateError, ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"{source}: {error}") from None


def render_commands(study: "Study", names: Mapping[str, Any]) -> list[str]:
    return [render(command, names, "solver.commands") for command in study.solver.commands]
