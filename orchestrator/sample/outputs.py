"""Finding, reading and checking what a solver produced."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from orchestrator.errors import CollocError
from orchestrator.readers.conform import as_variable, conform, join
from orchestrator.readers.formats import read_file
from orchestrator.readers.log import check_success, find_number
from orchestrator.readers.output import Output
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable
from orchestrator.sample.functions import load_function
from orchestrator.study.names import check_store_names
from orchestrator.study.study import Study
from orchestrator.suggestions import suggestion


class OutputError(CollocError):
    """A result is missing, unreadable or not usable."""


def read_outputs(study: Study, inputs: Path, work: Path, log: Path) -> dict[str, Variable]:
    """Every output of a solver that ran in `work` and printed `log`."""
    if study.solver.success:
        try:
            check_success(log, study.solver.success)
        except ValueError as error:
            raise OutputError(f"the solver did not finish: {error}") from None
    outputs = {name: read_output(study, name, inputs, work, log) for name in study.outputs}
    return with_safe_names(study, outputs)


def read_output(study: Study, name: str, inputs: Path, work: Path, log: Path) -> Variable:
    output = study.outputs[name]
    place = ""
    try:
        parts: list[Variable] = []
        for file in [_find(work, each) for each in output.files] or [log]:
            place = f"{file.relative_to(work) if output.files else 'the log'}: "
            parts += _read_parts(study, output, inputs, file)
        is_joined = isinstance(output.file, tuple) or isinstance(output.variable, tuple)
        return conform(name, output, join(parts) if is_joined else parts[0])
    except MemoryError:
        raise
    except Exception as error:  # each format's library has its own errors for a broken file
        problem = str(error) if isinstance(error, ValueError | OSError) else repr(error)
        if place and f"{file}" in problem:
            place, problem = "", problem.replace(f"{work}/", "")
        raise OutputError(f"output {name}: {place}{problem}") from None


def output_files(study: Study, work: Path) -> list[Path]:
    """The files that `read_outputs` would read now."""
    wanted = (file for output in study.outputs.values() for file in output.files)
    return list(dict.fromkeys(path for file in wanted if (path := _last_match(work, file))))


def returned_outputs(study: Study, result: object) -> dict[str, Variable]:
    """The outputs in what a solver function returned: the declared ones, and all others."""
    if not isinstance(result, Mapping) or not result:
        raise OutputError(
            f"the function must return a dict of numbers or arrays, not {result!r:.80}"
        )
    for name in study.outputs:
        if name not in result:
            hint = suggestion(name, map(str, result))
            raise OutputError(f"the function did not return the output {name!r}. {hint}")
    dims = {dim for output in study.outputs.values() for dim in output.dims or ()}
    outputs = {}
    for name in result:
        if name in dims:
            continue
        try:
            output = study.outputs.get(name, Output())
            variable = as_variable(result[name])
            axes = {
                dim: Variable(np.asarray(result[dim]), (dim,))
                for dim in output.dims or ()
                if dim in result
            }
            variable = replace(variable, coordinates={**variable.coordinates, **axes})
            outputs[name] = conform(name, output, variable)
        except ValueError as error:
            raise OutputError(f"output {name}: {error}") from None
    return with_safe_names(study, outputs)


def with_safe_names(study: Study, outputs: dict[str, Variable]) -> dict[str, Variable]:
    """Files and functions bring names of their own, which the study could not check."""
    variables = [
        each for output in outputs.values() for each in (output, *output.coordinates.values())
    ]
    axes = [name for each in variables for name in (*each.dims, *each.coordinates)]
    try:
        check_store_names(study.parameters, outputs, axes)
    except ValueError as error:
        raise OutputError(str(error)) from None
    return outputs


def _read_parts(study: Study, output: Output, inputs: Path, file: Path) -> Sequence[Variable]:
    if output.pattern:
        return [Variable(np.array(find_number(file, output.pattern)))]
    if output.reader:
        return [as_variable(load_function(study, inputs, output.reader)(file))]
    return [read_file(Request(file, output, variable)) for variable in output.variables]


def _find(work: Path, file: str) -> Path:
    if path := _last_match(work, file):
        return path
    beside = sorted(each.name for each in (work / file).parent.glob("[!.]*"))
    raise ValueError(f"the solver wrote no {file}. {suggestion(Path(file).name, beside)}")


def _last_match(work: Path, file: str) -> Path | None:
    if (work / file).exists():
        return work / file
    matches = glob.glob(file, root_dir=work, recursive=True)  # noqa: PTH207 (skips hidden files)
    return work / max(matches, key=_numeric_order) if matches else None


def _numeric_order(name: str) -> list[str | float]:
    """Puts step_9 before step_10, and the times 1e-05, 0.25 and 0.5 in that order."""
    pieces = re.split(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)", name)
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
