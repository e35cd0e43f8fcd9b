"""What each column of a table of runs is: a parameter, an output, or neither."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import starmap
from pathlib import Path

import numpy as np

from orchestrator.campaign.samples.states import SampleState
from orchestrator.commands.importing.naming import identifier, output_names
from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.wording import listed
from orchestrator.readers.formats.tables import Table
from orchestrator.readers.formats.tables.cells import is_date, is_gap, is_number
from orchestrator.readers.formats.tables.labels import Label
from orchestrator.readers.formats.tables.workbook import is_workbook
from orchestrator.readers.spec.output import Output
from orchestrator.readers.text import WINDOWS, encoding_of, read_bytes
from orchestrator.study.study import Study

EXCLUDED = "excluded"  # a state in colloc's own export
_RUN_NUMBER = re.compile(
    r"(?:run|case|sample|eval|evaluation|sim|simulation|job|mcmc|design|row|point)?[\s_.-]*"
    r"(?:id|no\.?|nr\.?|number|#|index)?|level_\d|Unnamed: \d+\w*",
    re.IGNORECASE,
)
_LISTED = 40


@dataclass(frozen=True)
class Roles:
    parameters: dict[str, Label]
    outputs: dict[str, Label]  # empty if the outputs are read from each run's folder
    neither: dict[int, str]  # the other columns, each with the reason
    folder: int | None
    log: int | None
    state: int | None  # the column of states, which only colloc's own export has


def wanted_headings(study: Study, given: Mapping[str, str]) -> list[str]:
    """Return the headings that the header must have. They tell the header from a title."""
    return [given.get(name, name) for name in study.parameters]


def find_roles(study: Study, table: Table, given: Mapping[str, str]) -> Roles:
    """`given` names the columns of some parameters and outputs, by heading or by number."""
    for name in given:
        if study.outputs and name not in (known := [*study.parameters, *study.outputs]):
            raise InputError(
                f"--column {name}: there is no such parameter or output. {suggestion(name, known)}"
            )
    chosen = {name: _label(table, table.name_or_number(column)) for name, column in given.items()}
    parameters = {
        name: chosen.pop(name) if name in chosen else _named(table, name)
        for name in study.parameters
    }
    for name, label in parameters.items():
        if label.columns.ndim:
            raise InputError(f"{table.path}: the parameter {name} has several columns: choose one")
    folder, log, state = table.find("folder"), table.find("log"), _state_column(table)
    reads_files = any(output.is_read_from_files for output in study.outputs.values())
    if folder is None or folder in _columns_of(parameters.values()):
        folder = log = None
    outputs = chosen
    if folder is None or not reads_files:
        outputs = dict(_declared(study, table, chosen, is_export=state is not None)) or chosen
    explicit = {*given, *(name for name, output in study.outputs.items() if _variable(output))}
    implicit = {name: label for name, label in outputs.items() if name not in explicit}
    _refuse_sharing(table, parameters | implicit)
    used = _columns_of([*parameters.values(), *outputs.values()])
    neither = {
        column: reason
        for column in range(table.width)
        if column not in used and (reason := _why_no_result(study, table, column, state))
    }
    rest = sorted(set(range(table.width)) - used - neither.keys())
    if study.outputs:
        neither |= dict.fromkeys(rest, "not in [outputs]")
    else:
        outputs |= _undeclared(table, rest, [*parameters, *outputs])
    if outputs:
        folder = log = None
    elif folder is None:
        raise InputError(f"{table.path}: add a column for each result, or a column `folder`")
    others = {column: neither[column] for column in sorted(neither) if column not in (folder, log)}
    return Roles(parameters, outputs, others, folder, log, state)


def describe(study: Study, table: Table, roles: Roles) -> Iterator[str]:
    yield f"Parameters: {listed(starmap(_sourced, roles.parameters.items()), _LISTED)}"
    if roles.folder is None:
        yield f"Outputs: {listed(starmap(_sourced, roles.outputs.items()), _LISTED)}"
    else:
        yield f"Outputs: {listed(study.outputs, _LISTED)}, from each run's folder"
    if roles.neither:
        reasons = (f"{table.heading(column).text} ({why})" for column, why in roles.neither.items())
        yield f"Neither: {listed(reasons, _LISTED)}"
    absent = [name for name in study.outputs if name not in roles.outputs]
    if roles.folder is None and absent:
        yield (
            f"Warning: an export holds no fields, so every sample lacks {', '.join(absent)}. "
            "Take them out of [outputs], or solve again with `colloc resume --solve-again`."
        )
    if not "".join(table.header).isascii() and _is_in_a_code_page(table.path):
        yield "The table is not UTF-8 and was read as Windows-1252. If it is not, save it as UTF-8."
    declared = {name: entry.units for name, entry in (study.parameters | study.outputs).items()}
    for name, label in (roles.parameters | roles.outputs).items():
        if (ours := declared.get(name)) and label.heading.units not in (None, ours):
            yield (
                f"Warning: {name} is in {ours} in the study, but in {label.heading.units} in the "
                "table. Nothing was converted."
            )


def _is_in_a_code_page(path: Path) -> bool:
    return not is_workbook(path) and encoding_of(read_bytes(path)) == WINDOWS


def _declared(
    study: Study, table: Table, chosen: Mapping[str, Label], is_export: bool
) -> Iterator[tuple[str, Label]]:
    for name, output in study.outputs.items():
        variable = _variable(output)
        if name in chosen:
            yield name, chosen[name]
        elif is_export and f"{name}_weight" in table.header:
            if table.label(name):  # an export has no column for a field
                yield name, _named(table, name)
        elif isinstance(variable, tuple):
            columns = np.array([table.column(part) for part in variable])
            text = ", ".join(table.heading(column).text for column in columns)
            yield name, Label(table.heading(columns[0])._replace(text=text, name=text), columns)
        else:
            yield name, _label(table, variable) if variable else _named(table, name)


def _variable(output: Output) -> str | int | tuple[str | int, ...] | None:
    """For an output that is read from a file, `variable` names a part of that file."""
    return None if output.is_read_from_files else output.variable


def _undeclared(table: Table, columns: list[int], taken: list[str]) -> dict[str, Label]:
    """`U[0]` and `U[1]` are one vector. Every other column is an output of its own."""
    counts = Counter(table.header[column] for column in columns)
    if twice := [text for text, count in counts.items() if count > 1]:
        raise InputError(f"{table.path}: several columns are called {twice[0]!r}: rename one")
    free, names = set(columns), {table.name(column) for column in range(table.width)}
    vectors = [
        label
        for label in table.labels
        if label.columns.ndim
        and _columns_of([label]) <= free
        and label.heading.name not in names
        and table.name(int(label.columns.flat[0])).startswith(f"{label.heading.name}[")
        and len({table.units(column) for column in _columns_of([label])}) == 1
    ]
    labels = [*vectors, *(_label(table, column + 1) for column in free - _columns_of(vectors))]
    labels.sort(key=lambda label: label.columns.min())
    headings = [label.heading for label in labels]
    return dict(zip(output_names(headings, taken), labels, strict=True))


def _named(table: Table, name: str) -> Label:
    """The name `rho_inlet` also fits the heading `rho.inlet`, which is no valid name."""
    if table.header and table.label(name) is None:
        alike = [label for label in table.labels if identifier(label.heading.name) == name]
        if len(alike) == 1:
            return alike[0]
        hint = suggestion(name, filter(None, table.header)).rstrip(".")
        advice = table.source.advice("the line of the names with `header`")
        raise table.source.doubt(
            None,
            f"it has no column {name!r}. {hint}{'' if hint.endswith('?') else '.'} Name its "
            f"heading with --column {name}=HEADING, or {advice}",
        )
    return _label(table, name)


def _label(table: Table, wanted: str | int) -> Label:
    columns = table.columns(wanted)
    label = table.label(wanted) if isinstance(wanted, str) else None
    if label is None or not columns.ndim:
        return Label(table.heading(int(columns)), columns)
    return replace(label, is_gathered=False)


def _refuse_sharing(table: Table, labels: Mapping[str, Label]) -> None:
    owners: dict[int, str] = {}
    for name, label in labels.items():
        for column in _columns_of([label]):
            if owners.setdefault(column, name) != name:
                raise InputError(
                    f"{table.path}: {owners[column]} and {name} both fit the column "
                    f"{table.heading(column).text!r}. Give the other one with --column NAME=HEADING"
                )


def _why_no_result(study: Study, table: Table, column: int, state: int | None) -> str | None:
    heading = table.header[column] if table.header else ""
    cells = [cell for row in table.rows if (cell := row.cells[column]) and not is_gap(cell)]
    if not heading:
        return "no name"
    if state is not None and heading.endswith("_weight") and not _has_weight(table, heading):
        return "weights"
    if heading == "iteration" and "run_id" in table.header:
        return "EasyVVUQ's counter"
    if not cells:
        return "empty"
    if 2 * sum(is_number(cell) and not is_date(cell) for cell in cells) < len(cells):
        return "text"
    is_counted = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    if _RUN_NUMBER.fullmatch(heading) and is_counted:
        return "numbers the runs"
    return "a constant of the study" if heading in study.constants and len(set(cells)) < 2 else None


def _has_weight(table: Table, heading: str) -> bool:
    """A column that has weights of its own is an output, such as `fuel_weight`."""
    return f"{heading}_weight" in table.header


def _state_column(table: Table) -> int | None:
    states = {*SampleState, EXCLUDED}
    has_states = table.header[:2] == ["sample", "state"]
    return 1 if has_states and all(row.cells[1] in states for row in table.rows) else None


def _columns_of(labels: Iterable[Label]) -> set[int]:
    return {int(column) for label in labels for column in label.columns.flat}


def _sourced(name: str, label: Label) -> str:
    if label.heading.name != name:
        return f"{name} (from {label.heading.text})"
    return f"{name} ({label.columns.size} columns)" if label.columns.ndim else name
