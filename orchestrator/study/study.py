"""A study: what to compute."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.study.bundled import bundled_jobs
from orchestrator.study.checks import check_study
from orchestrator.study.definition import Definition
from orchestrator.study.loading import locate, read_toml, validate, with_settings
from orchestrator.study.solver import Solver


class Study(Definition):
    @classmethod
    def load(
        cls, source: str | Path, settings: Mapping[str, Any] | None = None, *, solvable: bool = True
    ) -> Self:
        """Read a study file or a bundled job, with `settings` replacing dotted keys.

        A study that is not `solvable` describes runs made elsewhere: it needs no solver or samples.
        """
        file = locate(source, bundled_jobs(), "study")
        written, settings = read_toml(file), dict(settings or {})
        _refuse_new_constants(written, settings)
        table = with_settings(written, settings)
        for key in ("origin", "random_fields"):  # A campaign stores these, and users write neither.
            if same_spelling(key, table):
                raise InputError(f"{file}: {key}: unknown key. Remove it")
        if not (solvable or same_spelling("samples", table)):
            table["samples"] = 1  # The imported table gives the true number.
        origin = {"file": file, "settings": settings, "samples": written_samples(written)}
        study = validate(cls, {**table, "origin": origin}, file)
        if solvable or study.solver != Solver():
            check_study(study)
        return study


def written_samples(table: Mapping[str, Any]) -> int | None:
    count = table.get(same_spelling("samples", table) or "")
    return count if isinstance(count, int) else None


def _refuse_new_constants(table: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    """A misspelled constant would be accepted, and the campaign would run with the old value."""
    known = table.get("constants")
    for key in settings:
        section, _, name = key.partition(".")
        if section == "constants" and name and isinstance(known, dict):
            name = name.partition(".")[0]
            if name not in known:
                raise InputError(
                    f"--set {key}: there is no such constant. {suggestion(name, known)}"
                )
