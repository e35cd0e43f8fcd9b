"""What can be known to be wrong with a study's files before anything runs."""

import symtable
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.study.loading import read_text
from orchestrator.study.study import Study
from orchestrator.study.templates import render, render_commands, template_names


def check_files(study: Study) -> None:
    try:
        names = template_names(study, _medians(study), 0, "")
        render_commands(study, names)
        for source in study.solver.inputs:
            top = study.folder / source
            if not top.exists():
                raise InputError(f"solver.inputs: {top} does not exist. Paths start at the study")
            for file in top.rglob("*.j2") if top.is_dir() else [top]:
                if file.suffix == ".j2":
                    render(read_text(file), names, f"solver.inputs: {file.name}")
        if study.solver.function:
            module, _, name = study.solver.function.rpartition(":")
            _check_function(study.folder / module, name)
    except InputError as error:
        raise InputError(f"{study.origin.file if study.origin else study.name}: {error}") from None


def _medians(study: Study) -> dict[str, float]:
    return {name: float(each.law().median()) for name, each in study.parameters.items()}


def _check_function(module: Path, name: str) -> None:
    try:
        defined = symtable.symtable(read_text(module), str(module), "exec").get_identifiers()
    except (InputError, SyntaxError) as error:
        raise InputError(f"solver.function: {error}") from None
    if name not in defined:
        raise InputError(f"solver.function: {module.name} has no {name}: define it there")
