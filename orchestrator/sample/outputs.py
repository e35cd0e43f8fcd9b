"""Reading what a solver produced. Each output gives a variable or a problem of its own."""

import traceback
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from orchestrator.campaign.fs.retry import is_outage
from orchestrator.campaign.input_copies import input_copy
from orchestrator.campaign.samples.records import Problem
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.common.suggestions import suggestion
from orchestrator.readers.conversion import as_variable
from orchestrator.readers.files import NotKeptError, SolverFiles
from orchestrator.readers.formats.registry import read_file
from orchestrator.readers.log import find_number
from orchestrator.readers.reading import Reader, from_result
from orchestrator.readers.request import Request
from orchestrator.readers.spec.output import Output, axis_results
from orchestrator.readers.variable import NoResultError, Variable
from orchestrator.sample.functions import call_reader, load_function
from orchestrator.study.names import check_points_names, check_store_names
from orchestrator.study.study import Study

Outcome = Variable | Problem
_PACKAGE = Path(__file__).parents[1]
_DAMAGED = "it is damaged, cut short, or not of the format that its extension or `format` says"
_SOLVE_AGAIN = "Only `colloc resume --solve-again` can give this sample the output"


def read_outputs(
    study: Study, inputs: Path, files: SolverFiles, names: Iterable[str]
) -> dict[str, Outcome]:
    """Read the named outputs from a solver's files. `inputs` has the copy of the study's files."""
    return {
        name: _outcome(study, name, partial(_from_files, study, inputs, files)) for name in names
    }


def returned_outputs(
    study: Study,
    inputs: Path,
    results: Mapping[str, object],
    names: Iterable[str],
    absent: Collection[str] = (),
) -> dict[str, Outcome]:
    """Make the named outputs from the results of a function, or from a table's row.

    The results that `absent` names were returned too, but were not kept.
    """

    def read(name: str, output: Output) -> Variable:
        sources = {label: source for label, source in output.axis_sources.items() if source != name}
        if lost := [result for result in (name, *sources.values()) if result in absent]:
            raise NotKeptError(f"the result {lost[0]!r} was not kept")
        for needed in (name, *map(str, (output.coordinates or {}).values())):
            if needed not in results:
                which = "such result" if needed == name else f"result {needed!r}"
                hint = suggestion(needed, [*results, *absent])
                raise ValueError(f"no {which} was returned. {hint}")
        variable = as_variable(results[name])
        axes = {
            label: Variable(as_variable(results[source]).values, (label,))
            for label, source in sources.items()
            if source in results
        }
        found = replace(variable, coordinates={**variable.coordinates, **axes})
        return from_result(name, output, found, _mesh_file(inputs, output))

    return {name: _outcome(study, name, read) for name in names}


def names_among(study: Study, results: Iterable[str]) -> list[str]:
    """A function's outputs: its results and the declared outputs, but no coordinates."""
    axes = axis_results(study.outputs)
    return [name for name in dict.fromkeys([*results, *study.outputs]) if name not in axes]


def _mesh_file(inputs: Path, output: Output) -> Path | None:
    return input_copy(inputs, output.onto) if isinstance(output.onto, str) else None


def _outcome(study: Study, name: str, read: Callable[[str, Output], Variable]) -> Outcome:
    # A reading keeps its file's units, so that the study's units can change with no new reading.
    output = study.outputs.get(name, Output()).model_copy(update={"units": None})
    try:
        variable = read(name, output)
        # Files and functions bring names of their own, which the study could not check.
        parts = (variable, *variable.coordinates.values())
        axes = [label for part in parts for label in (*part.dims, *part.coordinates)]
        check_store_names(study.declared_parameters, {*study.outputs, name}, axes)
        check_points_names(study.moving_outputs, [name, *axes])
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:  # each format's library has its own errors
        if is_outage(error):
            raise
        place = "".join(getattr(error, "__notes__", ()))
        words = _in_words(error, output)
        if isinstance(error, NotKeptError):
            return Problem(MissingReason.NOT_KEPT, f"{words}. {_SOLVE_AGAIN}")
        if isinstance(error, NoResultError):
            return Problem(MissingReason.NO_RESULT, place + words)
        return Problem(MissingReason.UNREADABLE, place + words)
    return variable


def _in_words(error: BaseException, output: Output) -> str:
    """Describe an error for the user. A library's own message follows in parentheses."""
    frames = traceback.extract_tb(error.__traceback__)
    # An error of a compiled library also ends in a frame of ours, but not at a `raise`.
    is_raised = (frames[-1].line or "raise").startswith("raise")
    is_ours = is_raised and Path(frames[-1].filename).is_relative_to(_PACKAGE)
    system_message = error.strerror if isinstance(error, OSError) and (error.errno or 0) > 0 else ""
    if system_message and not output.reader:
        return _DAMAGED if "\n" in system_message else system_message  # HDF5 writes many lines
    if isinstance(error, ValueError) and is_ours:
        return str(error)
    detail = f"{type(error).__name__}: {' '.join(str(error).split()):.300}"
    if not output.reader:
        return f"{_DAMAGED if output.files else 'it is not a number or an array'} ({detail})"
    script = Path(output.reader.rpartition(":")[0]).name
    lines = [frame.lineno for frame in frames if Path(frame.filename).name == script]
    return f"its reader {output.reader} failed{f' at line {lines[-1]}' if lines else ''}: {detail}"


def _from_files(
    study: Study, inputs: Path, files: SolverFiles, name: str, output: Output
) -> Variable:
    def read(request: Request) -> Variable:
        if output.pattern:
            return find_number(request.path, output.pattern)
        if output.reader:
            return call_reader(load_function(study, inputs, output.reader), request)
        return read_file(request)

    return Reader(name, output, files, read, _mesh_file(inputs, output)).read()
