"""A campaign from runs that were made elsewhere."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.lock import Lock
from orchestrator.campaign.records import Provenance, commit
from orchestrator.campaign.schema import MismatchError
from orchestrator.errors import InputError
from orchestrator.readers.tables import Row, Table, read_table
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.outputs import OutputError, read_outputs, with_safe_names
from orchestrator.study.loading import validate
from orchestrator.study.points import table_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study


def import_runs(study: Study, table_file: Path, out: Path | None) -> Folder:
    """All rows or none: after an error, no campaign is left behind."""
    table, folder = read_table(table_file), Folder.of(study.name, out)
    points = table_points(study, table)
    counted = study.model_dump(exclude_none=True) | {"samples": len(points)}
    study = validate(Study, counted, table_file)
    if folder.root.exists() and any(folder.root.iterdir()):
        raise InputError(f"{folder.root} is not empty: choose another --out")
    folder.claim()
    try:
        with Lock(folder):
            create_campaign(folder, study, Profile(scheduler="local"), points, given=len(points))
            for sample, row in enumerate(table.rows):
                with Stage(folder.staging / str(sample)) as stage:
                    try:
                        outputs = _outputs(study, folder, table, row)
                        commit(folder, stage, sample, outputs, Provenance())
                    except (OutputError, MismatchError) as error:
                        raise InputError(f"{table.path}, line {row.line}: {error}") from None
            refresh(folder, "cpu")
    except BaseException:
        shutil.rmtree(folder.root)
        raise
    return folder


def _outputs(study: Study, folder: Folder, table: Table, row: Row) -> dict[str, Variable]:
    if (column := table.find("folder")) is None:
        return with_safe_names(study, dict(_scalars(study, table, row)))
    work, log_column = table.path.parent / row.cells[column], table.find("log")
    if not (study.outputs and all(each.files or each.pattern for each in study.outputs.values())):
        raise OutputError("to read folders, give each of the study's [outputs] its file")
    if not work.is_dir():
        raise OutputError(f"there is no folder {work}")
    if log_column is None and (
        study.solver.success or not all(o.files for o in study.outputs.values())
    ):
        raise OutputError("the study reads the solver's log: add a column `log` with its file name")
    log = work if log_column is None else work / row.cells[log_column]
    if not log.exists():
        raise OutputError(f"there is no log {log}")
    return read_outputs(study, folder.inputs, work, log)


def _scalars(study: Study, table: Table, row: Row) -> Iterator[tuple[str, Variable]]:
    """The study's outputs or, if it names none, every column that is no parameter."""
    columns = {name: table.column(name) for name in study.outputs}
    if not columns:
        others = sorted(set(range(len(table.header))) - set(map(table.column, study.parameters)))
        columns = {table.name(column): column for column in others}
    if not columns:
        raise OutputError("add a column for each result, or a column `folder`")
    for name, column in columns.items():
        if not np.isfinite(value := table.number(row, column)):
            raise OutputError(f"{name} is {value}: remove the runs that failed")
        units = study.outputs[name].units if study.outputs else None
        yield name, Variable(np.array(value), units=units or table.units(column))
