"""Storing a table's runs as a campaign."""

import contextlib
import logging
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.claim import claim
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.samples.exclusions import exclude
from orchestrator.campaign.samples.records import Provenance, Record, Sources, read_record
from orchestrator.collocation.method import MAX_SAMPLES
from orchestrator.commands.importing.roles import Roles, describe, find_roles, wanted_headings
from orchestrator.commands.importing.runs import Runs
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.common.wording import counted
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.formats.tables import Table, TableKeys, read_table
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.collector import OutputCollector
from orchestrator.sample.solve import SolverError
from orchestrator.study.loading import validate
from orchestrator.study.points import table_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


class _RowError(Exception):
    """What is wrong with one run."""


def import_runs(
    study: Study,
    table_file: Path,
    out: Path | None,
    keys: TableKeys | None = None,
    columns: Mapping[str, str] | None = None,
    tell: Callable[[str], None] = log.info,
) -> Folder:
    """Import all runs or none: after an error, no campaign is left behind.

    `columns` has the headings of parameters and outputs, where they are not their names.
    """
    for name in study.random_fields:
        raise InputError(
            f"parameters.{name} is a random field, and a table cannot say which realization each "
            "run had. Give each of your own modes as a parameter instead."
        )
    folder, columns = Folder.of(study.name, out), columns or {}
    table = read_table(table_file, keys or TableKeys(), wanted_headings(study, columns))
    if (count := len(table.lines)) > MAX_SAMPLES:
        raise InputError(
            f"{table.path} has {count:,} rows, but a campaign has at most {MAX_SAMPLES:,} samples"
        )
    roles = find_roles(study, table, columns)
    runs = Runs.of(table, roles)
    points = table_points(study, runs.table, allow_repeats=True)
    with_count = study.model_dump(exclude_none=True) | {"samples": len(points)}
    study = validate(Study, with_count, table_file)
    if folder.root.exists() and any(folder.root.iterdir()):
        raise InputError(f"{folder.root} is not empty: choose another --out")
    tell(f"{table.path}: {counted(len(points), 'run')}")
    for line in (*describe(study, table, roles), *runs.warnings):
        tell(line)
    for warning in table.warnings:
        tell(f"{table.path}: {warning}")
    is_new = not folder.root.exists()
    claim(folder)
    try:
        with Lock(folder) as lock:
            if folder.manifest.exists():  # another command was faster
                raise InputError(f"{folder.root} is not empty: choose another --out")
            try:
                _store_runs(folder, study, points, runs, roles)
            except BaseException:
                if lock.is_held():
                    _remove_campaign(folder)
                raise
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):  # it holds someone else's files by now
                folder.root.rmdir()
        raise
    return folder


def _store_runs(folder: Folder, study: Study, points: Array, runs: Runs, roles: Roles) -> None:
    profile = Profile(scheduler="local")
    manifest = create_campaign(folder, study, profile, points, given=len(points))
    for sample, row in enumerate(runs.table.rows):
        with Stage(folder.staging / str(sample)) as stage:
            try:
                _import_run(OutputCollector(folder, manifest, stage, sample), runs, roles)
            except (_RowError, SolverError) as error:
                raise InputError(f"{runs.table.path}, line {row.line}: {error}") from None
    for sample, reason in runs.excluded.items():
        exclude(folder, sample, reason)
    refresh(folder, "cpu")


def _remove_campaign(folder: Folder) -> None:
    """Remove what the import has written, and nothing else that may be in the folder by now."""
    for directory in (
        *(folder.store, folder.records, folder.grids, folder.kept, folder.exclusions),
        *(
            folder.inputs,
            folder.measured,
            folder.modes,
            folder.ledgers,
            folder.logs,
            folder.staging,
        ),
    ):
        shutil.rmtree(directory, ignore_errors=True)
    for file in (folder.manifest, folder.points, folder.tuning, folder.hash_cache):
        file.unlink(missing_ok=True)
        spare_copy(file).unlink(missing_ok=True)


def _import_run(collector: OutputCollector, runs: Runs, roles: Roles) -> None:
    """An output that cannot be read costs the run this output only, unless it has no other."""
    folder, manifest, study = collector.folder, collector.manifest, collector.manifest.study
    record = Record(collector.sample, Provenance(), time.time(), 1, {})
    if roles.folder is None:
        values = dict(_variables(study, runs, roles, collector.sample))
        record = replace(record, sources=Sources(returned=tuple(values), from_table=True))
        collector.of_columns(record, values)
    else:
        work, own_log = _folder_and_log(study, runs.table, roles, collector.sample)
        sources = Sources(imported_folder=str(work), imported_log=str(own_log) if own_log else None)
        collector.of_files(replace(record, sources=sources), SolverFiles(work, own_log))
    stored = read_record(folder, manifest, collector.sample)
    if stored and not stored.readings:
        names = study.outputs or stored.sources.returned
        problems = (
            (name, stored.problems[key])
            for name in names
            if (key := manifest.key_of(name)) in stored.problems
        )
        raise _RowError(
            "; ".join(f"output {name}: {problem.message}" for name, problem in problems)
        )


def _folder_and_log(study: Study, table: Table, roles: Roles, run: int) -> tuple[Path, Path | None]:
    assert roles.folder is not None
    cells = table.rows[run].cells
    work = (table.path.parent / cells[roles.folder]).absolute()
    if not (study.outputs and all(output.is_read_from_files for output in study.outputs.values())):
        raise _RowError("to read folders, give each of the study's [outputs] its file")
    if not cells[roles.folder]:
        raise _RowError("it names no folder")
    if not work.is_dir():
        raise _RowError(f"there is no folder {work}")
    if roles.log is None:
        success_in_log = study.solver.success_pattern and not study.solver.success_file
        if success_in_log or not all(output.files for output in study.outputs.values()):
            raise _RowError(
                "the study reads the solver's log: add a column `log` with its file name"
            )
        return work, None
    if not (named := work / cells[roles.log]).is_file():
        raise _RowError(f"there is no log {named}")
    return work, named


def _variables(study: Study, runs: Runs, roles: Roles, run: int) -> Iterator[tuple[str, Variable]]:
    for name, label in roles.outputs.items():
        values, output = runs.values[name][run, ...], study.outputs.get(name, Output())
        # Give it the dims that a solver's readings of this output will have.
        is_joined = isinstance(output.variable, tuple) or isinstance(output.file, tuple)
        dims = output.dims or ("component",) * is_joined
        yield name, Variable(values, dims if len(dims) == values.ndim else (), label.heading.units)
