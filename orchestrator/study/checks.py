"""The mistakes in a study's files that can be found before any solver runs."""

import ast
import importlib.util
import symtable
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.collocation.parameters.distributions import Value
from orchestrator.common.errors import InputError, missing_extra
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array
from orchestrator.readers.text import read_bytes
from orchestrator.study.definition import Definition
from orchestrator.study.inputs import destination, is_template, placements
from orchestrator.study.levels import changes_nothing, level_study
from orchestrator.study.templates import render_commands, render_file, template_names


def check_study(study: Definition) -> None:
    """Raise the InputError with which every sample would otherwise fail."""
    with _under(study.origin.file if study.origin else study.name):
        _check_outputs(study)
        for name, output in study.outputs.items():
            if isinstance(output.onto, str):
                with _under(f"outputs.{name}.onto"):
                    _check_target(study.folder, output.onto)
            if output.measured and output.measured.file:
                with _under(f"outputs.{name}.measured"):
                    _check_exists(study.folder, output.measured.file)
        for key, reference in study.functions().items():
            with _under(key):
                _check_function(study.folder, reference)
        _check_rendering(study)
        for key, level in study.levels_by_key.items():
            with _under(key):
                if level.cell_size and changes_nothing(study, level):
                    raise InputError(
                        "its constants are the study's own, so it is the same grid. Give the "
                        "constants that make the other grid"
                    )
                _check_rendering(level_study(study, level))


def medians(study: Definition) -> dict[str, float]:
    """The median of each coordinate of a point."""
    return {name: float(own.frozen().median()) for name, own in study.parameters.items()}


def preview_values(study: Definition, point: Iterable[float]) -> dict[str, Value | Array]:
    """Values for trying the templates without a campaign. Each field is its median everywhere."""
    fields = {
        name: np.full(field.places.shape, study.declared_parameters[name].frozen().median())
        for name, field in study.random_fields.items()
    }
    return {**study.named_values(point), **fields}


@contextmanager
def _under(key: object) -> Iterator[None]:
    """Put a file or a key in front of the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _check_rendering(study: Definition) -> None:
    has_templates = study.solver.commands or study.solver.inputs
    values = preview_values(study, medians(study).values()) if has_templates else {}
    names = template_names(study, values, 0, "launcher")
    _check_sample_folder(study, names)
    render_commands(study, names)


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
    """The file is parsed and not imported, since it may need modules that only the nodes have."""
    file, _, name = reference.rpartition(":")
    _check_exists(folder, file)
    try:
        tree = ast.parse(read_bytes(folder / file), file)
        symbols = symtable.symtable(ast.unparse(tree), file, "exec").get_symbols()
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}") from None
    defined = [own.get_name() for own in symbols if own.is_assigned() or own.is_imported()]
    imports_all = any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(tree))
    if name not in defined and not imports_all:
        raise InputError(f"{file} does not define {name!r}. {suggestion(name, defined)}")


def _check_sample_folder(study: Definition, names: Mapping[str, Any]) -> None:
    """Every template has to render, and no two files may land in one place."""
    taken: dict[Path, Path] = {}
    with _under("solver.inputs"):
        for source in study.solver.inputs:
            _check_exists(study.folder, source)
            if study.folder.resolve().is_relative_to((study.folder / source).resolve()):
                raise InputError(f"{source!r} holds the study itself: list its files and folders")
            for path, target in placements(study.folder / source, source):
                if not path.exists():
                    raise InputError(f"{path} is a broken link: fix or remove it")
                if taken.setdefault(target, path) != path and not path.is_dir():
                    raise InputError(f"{taken[target]} and {path} both become {target}: remove one")
                if is_template(path):
                    render_file(path, names)
    for name, file in study.solver.write.items():
        with _under(f"solver.write.{name}"):
            _check_written_field(study, name, taken)
            taken[Path(file)] = Path(file)
    with _under("solver.links"):
        links = [destination(source) for source in study.solver.links]
        for source, link in zip(study.solver.links, links, strict=True):
            _check_exists(study.folder, source)
            if outer := [other for other in links if other in link.parents]:
                raise InputError(f"{link} lies inside the link {outer[0]}: remove one of the two")
            if any(target.is_relative_to(link) for target in taken):
                raise InputError(f"{link} is also among the inputs or links: keep it in one place")
            taken[link] = study.folder / source


def _check_written_field(study: Definition, name: str, taken: Mapping[Path, Path]) -> None:
    from orchestrator.random_fields.writers import check_writable

    file = study.solver.write[name]
    try:
        check_writable(file, study.random_fields[name].places.axes)
    except ValueError as error:
        raise InputError(str(error)) from None
    if Path(file) in taken:
        raise InputError(f"{file} is also an input, or another field's file: choose another name")


def _check_exists(folder: Path, source: str) -> None:
    path = folder / source
    if not path.exists():
        beside = sorted(other.name for other in path.parent.glob("*"))
        raise InputError(f"{path} does not exist. {suggestion(path.name, beside)}")
