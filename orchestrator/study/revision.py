"""A stored study with some keys set anew, and how these settings meet the study file later."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.spec.output import MAP_KEYS
from orchestrator.study.definition import Origin
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.loading import read_toml, validate, with_settings
from orchestrator.study.study import Study, written_samples

log = logging.getLogger(__name__)


def revised(study: Study, settings: Mapping[str, Any], returned: Collection[str] = ()) -> Study:
    """With `method.KEY`, a correlation, a parameter's key, a whole parameter or maps replaced.

    `returned` are the outputs that a function gives without the study naming them.
    """
    table, lasting = study.model_dump(exclude_none=True), dict[str, Any]()
    for key in settings:
        section, name, *rest = *key.split("."), ""
        if section == "outputs" and rest[0] in MAP_KEYS:
            if name not in (known := [*study.outputs, *returned]):
                raise InputError(f"--set {key}: there is no such output. {suggestion(name, known)}")
        elif (
            section not in ("method", "parameters", "correlation")
            or not name
            or key == "method.points"
        ):
            raise InputError(
                f"--set {key}: only method.KEY (but not points), parameters.NAME.KEY, "
                f"correlation.NAME.NAME and an output's {', '.join(MAP_KEYS)} can change here. "
                "For the rest, edit the study and resume"
            )
        if section == "parameters" and name not in study.parameters:
            hint = suggestion(name, study.parameters)
            raise InputError(f"--set {key}: there is no such parameter. {hint}")
        if section == "parameters" and rest[0] == "distribution":
            own = table["parameters"][name]
            if own["distribution"] != settings[key]:  # the old one's keys would be misread
                table["parameters"][name] = {k: v for k, v in own.items() if k == "units"}
        if section == "parameters" and rest[0] in ("file", "variable"):  # to be read anew
            own = table["parameters"][name]
            table["parameters"][name] = {
                k: v for k, v in own.items() if k not in ("values", "counts")
            }
    table = with_settings(table, settings)
    for key, value in settings.items():
        section, name, *_ = key.split(".")
        lasting |= (
            {f"{section}.{name}": table[section][name]} if section == "parameters" else {key: value}
        )
    if study.origin:  # so that `resume`, which reads the study file again, keeps them
        origin = study.origin
        others = {
            key: value
            for key, value in origin.settings.items()
            if not any(f"{key}.".startswith(f"{each}.") for each in lasting)
        }
        table["origin"]["settings"] = others | lasting
        if origin.file.exists():
            table["origin"]["overridden"] |= {key: _written(origin.file, key) for key in lasting}
    return validate(Study, table, "--set")


def reloaded(origin: Origin, settings: Mapping[str, Any], solvable: bool) -> Study:
    """The study as its file has it now. Where that was edited after `analyze`, the edit wins."""
    edited = [key for key, then in origin.overridden.items() if _written(origin.file, key) != then]
    for key in edited:
        log.info("%s has changed in %s, which now counts and not `analyze --set`", key, origin.file)
    lasting = {key: value for key, value in origin.settings.items() if key not in edited}
    study = Study.load(origin.file, lasting | dict(settings), solvable=solvable)
    assert study.origin
    overridden = {key: then for key, then in origin.overridden.items() if key not in edited}
    return study.model_copy(
        update={"origin": study.origin.model_copy(update={"overridden": overridden})}
    )


def raised_samples(origin: Origin) -> int:
    """The file's count, if it has gone up since the campaign last read it; else 0."""
    now = written_samples(read_toml(origin.file)) if origin.file.exists() else None
    return now if now and origin.samples and now > origin.samples else 0


def _written(file: Path, key: str) -> str:
    value: Any = read_toml(file)
    section, name, *_ = key.split(".")
    if section == "outputs" and name not in value.get(section, ()):
        return "no such output"  # so that its maps end with an output that is renamed or removed
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return fingerprint(repr(value))
