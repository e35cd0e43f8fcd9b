"""What can be known about a study's files before any solver runs."""

import ast
import importlib.util
import symtable
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orchestrator.collocation.parameters.distributions import values_at
from orchestrator.common.errors import InputError, missing_extra
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.text import read_bytes
from orchestrator.study.definition import Definition
from orchestrator.study.inputs import destination, is_template, placements
from orchestrator.study.level_keys import Level
from orchestrator.study.levels import level_study
from orchestrator.study.templates import (
    names_in,
    read_template,
    render_commands,
    render_file,
    template_names,
)


def check_study(study: Definition) -> None:
    """Raise the InputError that every sample would otherwise fail with."""
    with _blaming(study.origin.file if study.origin else study.name):
        _check_outputs(study)
        for name, output in study.outputs.items():
            if isinstance(output.onto, str):
                with _blaming(f"outputs.{name}.onto"):
                    _check_target(study.folder, output.onto)
            if output.measured and output.measured.file:
                with _blaming(f"outputs.{name}.measured"):
                    _check_exists(study.folder, output.measured.file)
        for key, reference in study.functions().items():
            with _blaming(key):
                _check_function(study.folder, reference)
        _check_rendering(study)
        for key, level in study.levels_by_key.items():
            with _blaming(key):
                if level.cell_size and _changes_nothing(study, level):
                    raise InputError(
                        "its constants are the study's own, so it is the same grid. Give the "
                        "constants that make the other grid"
                    )
                _check_rendering(level_study(study, level))


def _changes_nothing(study: Definition, level: Level) -> bool:
    return level_study(study, level).constants == study.constants


def _check_rendering(study: Definition) -> None:
    renders = study.solver.commands or study.solver.inputs
    point = values_at(study.parameters, medians(study).values()) if renders else {}
    names = template_names(study, point, 0, "launcher")
    _check_inputs(study, names)
    render_commands(study, names)


def warnings_about(study: Definition) -> list[str]:
    return [*_of_unused_parameters(study), *_of_coarse(study)]


def _of_coarse(study: Definition) -> Iterator[str]:
    if not study.coarse:
        return
    if _changes_nothing(study, study.coarse):
        yield "Warning: coarse.constants changes nothing, so a coarse sample costs a full solve."
    if study.coarse.samples < study.samples:
        yield "Warning: the samples are chosen among the coarse ones. Raise coarse.samples."


def _of_unused_parameters(study: Definition) -> list[str]:
    """Those that the solver never sees, so that their spread would come out as 0."""
    if not study.solver.commands or not _inputs_exist(study):
        return []
    used = {name for command in study.solver.commands for name in names_in(command)}
    for source in study.solver.inputs:
        for path, _ in placements(study.folder / source, source):
            if is_template(path):
                used |= names_in(read_template(path))
    return [
        f"Warning: no template or command uses the parameter {name}, so it cannot change any "
        f"result. Write {{{{ {name} }}}} in a command, or in an input whose name ends in .j2."
        for name in study.parameters
        if name not in used
    ]


def _inputs_exist(study: Definition) -> bool:
    return all((study.folder / source).exists() for source in study.solver.inputs)


def medians(study: Definition) -> dict[str, float]:
    return {name: float(each.frozen().median()) for name, each in study.parameters.items()}


@contextmanager
def _blaming(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_outputs(study: Definition) -> None:
    if not study.solver.can_solve:
        raise InputError('solver: give either commands = [...] or function = "model.py:solve"')
    if study.solver.commands and not study.outputs:
        raise InputError('outputs: name what the solver writes, like drag = { file = "drag.txt" }')
    for name, output in study.outputs.items():
        is_read = output.is_read_from_files
        if study.solver.commands and not is_read:
            raise InputError(f"outputs.{name}: add the file to read, or a pattern for the log")
        if study.solver.function and is_read:
            raise InputError(
                f"outputs.{name}: a function returns its outputs: remove file and pattern"
            )
        if output.needs_vtk and not importlib.util.find_spec("vtkmodules"):
            raise InputError(f"outputs.{name}: its format needs VTK. {missing_extra('vtk')}")


def _check_target(folder: Path, file: str) -> None:
    from orchestrator.readers.resampling import targets

    _check_exists(folder, file)
    try:
        if not (targets.is_table(file) or importlib.util.find_spec("vtkmodules")):
            raise ValueError(f"a mesh needs VTK. {missing_extra('vtk')}")
        targets.check_file(folder / file)
    except (ValueError, OSError) as error:
        raise InputError(f"{file}: {error}") from None


def _check_function(folder: Path, reference: str) -> None:
    """By reading alone: importing the file may need modules that only compute nodes have."""
    file, _, name = reference.rpartition(":")
    _check_exists(folder, file)
    try:
        tree = ast.parse(read_bytes(folder / file), file)
        symbols = symtable.symtable(ast.unparse(tree), file, "exec").get_symbols()
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}") from None
    defined = [each.get_name() for each in symbols if each.is_assigned() or each.is_imported()]
    imports_all = any(isinstance(each, ast.alias) and each.name == "*" for each in ast.walk(tree))
    if name not in defined and not imports_all:
        raise InputError(f"{file} does not define {name!r}. {suggestion(name, defined)}")


def _check_inputs(study: Definition, names: Mapping[str, Any]) -> None:
    taken: dict[Path, Path] = {}
    with _blaming("solver.inputs"):
        for source in study.solver.inputs:
            _check_exists(study.folder, source)
            if study.folder.resolve().is_relative_to((study.folder / source).resolve()):
                raise InputError(f"{source!r} holds the study itself: list its files and folders")
            for path, target in placements(study.folder / source, source):
                if not path.exists():
                    raise InputError(f"{path} is a broken link: mend or remove it")
                if taken.setdefault(target, path) != path and not path.is_dir():
                    raise InputError(f"{taken[target]} and {path} both become {target}: remove one")
                if is_template(path):
                    render_file(path, names)
    with _blaming("solver.links"):
        for source in study.solver.links:
            _check_exists(study.folder, source)
            link = destination(source)
            if any(target.is_relative_to(link) for target in taken):
                raise InputError(f"{link} is also among the inputs or links: keep it in one place")
            taken[link] = study.folder / source


def _check_exists(folder: Path, source: str) -> None:
    path = folder / source
    if not path.exists():
        beside = sorted(each.name for each in path.parent.glob("*"))
        raise InputError(f"{path} does not exist. {suggestion(path.name, beside)}")
