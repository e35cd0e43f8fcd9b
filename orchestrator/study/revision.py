"""The settings of `analyze --set`, and what becomes of them when the study file is read again."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.spec.output import MAP_KEYS
from orchestrator.study.definition import Origin
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.loading import read_toml, validate, with_settings
from orchestrator.study.study import Study, written_samples

log = logging.getLogger(__name__)


def revised(study: Study, settings: Mapping[str, Any], returned: Collection[str] = ()) -> Study:
    """The study with other keys of the method, the parameters, the correlation or the maps.

    `returned` are the outputs that a function gives although the study does not name them.
    """
    table = study.model_dump(exclude_none=True)
    for key, value in settings.items():
        _check_can_change(study, key, returned)
        section, name, *rest = key.split(".")
        if section == "parameters" and rest:
            table["parameters"][name] = _still_valid(table["parameters"][name], rest[0], value)
    table = with_settings(table, settings)
    if study.origin:
        table["origin"] |= _remembered(study, table, settings)
    result = validate(Study, table, "--set")
    for name in result.random_fields.keys() - study.random_fields.keys():
        raise InputError(f"--set parameters.{name}: the solver was given a number, and not a field")
    return result


def _check_can_change(study: Study, key: str, returned: Collection[str]) -> None:
    section, name, inner, *_ = *key.split("."), "", ""
    if section == "outputs" and inner in MAP_KEYS:
        if name not in (known := [*study.outputs, *returned]):
            raise InputError(f"--set {key}: there is no such output. {suggestion(name, known)}")
    elif (
        section not in ("method", "parameters", "correlation") or not name or key == "method.points"
    ):
        raise InputError(
            f"--set {key}: only method.KEY (but not points), parameters.NAME.KEY, "
            f"correlation.NAME.NAME and an output's {', '.join(MAP_KEYS)} can change here. "
            "For the rest, edit the study and resume"
        )
    if section == "parameters" and name not in study.declared_parameters:
        hint = suggestion(name, study.declared_parameters)
        raise InputError(f"--set {key}: there is no such parameter. {hint}")
    is_of_a_field = name in study.random_fields and inner != "units"
    if section == "parameters" and (is_of_a_field or same_spelling(inner, ["field"])):
        raise InputError(
            f"--set {key}: a change to a random field changes what the solver was given. "
            "Start a new campaign with `colloc run --out`"
        )


def _still_valid(parameter: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """The keys of a parameter that keep their meaning when `key` is set to `value`."""
    if key == "distribution" and value != parameter["distribution"]:
        return {name: own for name, own in parameter.items() if name == "units"}
    if key in ("file", "variable"):  # The table has to be read again.
        return {name: own for name, own in parameter.items() if name not in ("values", "counts")}
    return parameter


def _remembered(
    study: Study, table: Mapping[str, Any], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The keys of `origin` that let `resume`, which reads the file again, keep the settings."""
    assert study.origin
    lasting = {}
    for key, value in settings.items():
        section, name, *_ = key.split(".")
        if section == "parameters" and name not in study.random_fields:
            lasting[f"{section}.{name}"] = table[section][name]
        else:
            lasting[key] = value
    others = {
        key: value
        for key, value in study.origin.settings.items()
        if not any(f"{key}.".startswith(f"{newer}.") for newer in lasting)
    }
    overridden = dict(study.origin.overridden)
    if study.origin.file.exists():
        overridden |= {key: _written(study.origin.file, key) for key in lasting}
    return {"settings": others | lasting, "overridden": overridden}


def reloaded(origin: Origin, settings: Mapping[str, Any], solvable: bool) -> Study:
    """The study as its file has it now. An edit after `analyze --set` wins over the setting."""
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
    """The file's number of samples if it has grown since the campaign last read it, or else 0."""
    now = written_samples(read_toml(origin.file)) if origin.file.exists() else None
    return now if now and origin.samples and now > origin.samples else 0


def _written(file: Path, key: str) -> str:
    """A fingerprint of what the file says for a dotted key."""
    value: Any = read_toml(file)
    section, name, *_ = key.split(".")
    if section == "outputs" and name not in value.get(section, ()):
        return "no such output"  # The maps of a renamed or removed output end with it.
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return fingerprint(repr(value))
