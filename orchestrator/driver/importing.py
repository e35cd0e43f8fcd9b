"""A campaign from runs that were made elsewhere."""

import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.lock import Lock
from orchestrator.campaign.records import Provenance, Record, Sources, read_record
from orchestrator.errors import InputError
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.tables import Row, Table, read_table
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.harvest import Harvest
from orchestrator.sample.solve import SolverError
from orchestrator.study.loading import validate
from orchestrator.study.points import table_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study


class _RowError(Exception):
    """What is wrong with one run."""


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
            profile = Profile(scheduler="local")
            manifest = create_campaign(folder, study, profile, points, given=len(points))
            for sample, row in enumerate(table.rows):
                with Stage(folder.staging / str(sample)) as stage:
                    try:
                        _import_row(Harvest(folder, manifest, stage, sample), table, row)
                    except (_RowError, SolverError) as error:
                        raise InputError(f"{table.path}, line {row.line}: {error}") from None
            refresh(folder, "cpu")
    except BaseException:
        shutil.rmtree(folder.root)
        raise
    return folder


def _import_row(harvest: Harvest, table: Table, row: Row) -> None:
    """An output that cannot be read costs the row this output only, unless it has no other."""
    folder, manifest, study = harvest.folder, harvest.manifest, harvest.manifest.study
    record = Record(harvest.sample, Provenance(), time.time(), 1, {})
    if (column := table.find("folder")) is None:
        values = dict(_scalars(study, table, row))
        record = replace(record, sources=Sources(returned=tuple(values), from_table=True))
        harvest.of_columns(record, values)
    else:
        work, log = _folder_and_log(study, table, row, column)
        sources = Sources(imported_folder=str(work), imported_log=str(log) if log else None)
        harvest.of_files(replace(record, sources=sources), SolverFiles(work, log))
    stored = read_record(folder, manifest, harvest.sample)
    if stored and not stored.readings:
        names = study.outputs or stored.sources.returned
        problems = (
            (name, stored.problems[key])
            for name in names
            if (key := manifest.key_of(name)) in stored.problems
        )
        raise _RowError("; ".join(f"output {name}: {each.message}" for name, each in problems))


def _folder_and_log(study: Study, table: Table, row: Row, column: int) -> tuple[Path, Path | None]:
    work, log_column = (table.path.parent / row.cells[column]).absolute(), table.find("log")
    if not (study.outputs and all(each.is_read_from_files for each in study.outputs.values())):
        raise _RowError("to read folders, give each of the study's [outputs] its file")
    if not work.is_dir():
        raise _RowError(f"there is no folder {work}")
    if log_column is None:
        if study.solver.success or not all(each.files for each in study.outputs.values()):
            raise _RowError(
                "the study reads the solver's log: add a column `log` with its file name"
            )
        return work, None
    if not (log := work / row.cells[log_column]).exists():
        raise _RowError(f"there is no log {log}")
    return work, log


def _scalars(study: Study, table: Table, row: Row) -> Iterator[tuple[str, Variable]]:
    """The study's outputs or, if it names none, every column that is no parameter."""
    columns = {name: table.column(name) for name in study.outputs}
    if not columns:
        others = sorted(set(range(len(table.header))) - set(map(table.column, study.parameters)))
        columns = {table.name(column): column for column in others}
    if not columns:
        raise _RowError("add a column for each result, or a column `folder`")
    values = {name: table.number(row, column) for name, column in columns.items()}
    if not np.isfinite(list(values.values())).any():
        name, value = next(iter(values.items()))
        raise _RowError(f"{name} is {value}: remove the runs that failed")
    for name, column in columns.items():
        yield name, Variable(np.array(values[name]), units=table.units(column))
