"""From a finished solve to its record: read the outputs, keep their files, commit.

The same serves a solve that has just ended, and one whose outputs have changed long after.
"""

import contextlib
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from orchestrator.campaign.arrays.grids import read_grid
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.attempts.markers import PREFIX, files_in, read_marker
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import (
    TO_THE_END,
    Problem,
    Provenance,
    Record,
    Sources,
    read_record,
    write_record,
)
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.campaign.samples.states import MissingReason, Work
from orchestrator.readers.files import NothingKept, SolverFiles
from orchestrator.readers.log import check_success
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.conform import as_variable
from orchestrator.readers.variable import Variable
from orchestrator.sample import archive
from orchestrator.sample.outputs import Outcome, names_among, read_outputs, returned_outputs
from orchestrator.sample.prepare import link_inputs
from orchestrator.sample.solve import SolverError
from orchestrator.study.fingerprints import output_key
from orchestrator.study.inputs import destination

_BLOCK = 2**20


@dataclass(frozen=True)
class OutputCollector:
    folder: Folder
    manifest: Manifest
    stage: Stage
    sample: int

    def of_commands(self, provenance: Provenance, earlier: Record | None) -> None:
        """The solver has finished in the sample's folder."""
        marker, log = read_marker(self._work), self.folder.solver_log(self.sample)
        assert marker
        span = marker.log_start, log.stat().st_size if log.exists() else 0
        record = self._new_record(provenance, earlier, Sources(log=span))
        self.of_files(record, self._in_folder(record))

    def of_files(self, record: Record, files: SolverFiles) -> None:
        study = self.manifest.study
        if study.solver.success:
            try:
                check_success(files.log, study.solver.success)
            except ValueError as error:
                message = f"the solver did not finish, by solver.success: {error}"
                raise SolverError(Cause.OUTPUT, message) from None
        outcomes = read_outputs(study, self.folder.inputs, files, study.outputs)
        self._commit(self._packed(record, files), outcomes)

    def of_function(
        self, provenance: Provenance, earlier: Record | None, results: Mapping[str, object]
    ) -> None:
        study = self.manifest.study
        outcomes = returned_outputs(study, self.folder.inputs, results, names_among(study, results))
        # An output that is just what was returned is its own copy.
        others = {
            name: variable
            for name, each in results.items()
            if not (isinstance(outcomes.get(name), Variable) and self._is_plain(name))
            and (variable := _storable(each))
        }
        self._archive.unlink(missing_ok=True)
        if others and study.solver.keep != ():
            archive.pack_returned(self.stage, self._archive, others)
        sources = Sources(returned=tuple(results), packed_with=self._packed_with)
        self._commit(self._new_record(provenance, earlier, sources), outcomes)

    def of_columns(self, record: Record, values: Mapping[str, Variable]) -> None:
        """An imported table's row, to which the keys for a solver's files do not apply."""
        study = self.manifest.study
        own = {name: each for name, each in study.outputs.items() if not each.is_read_from_files}
        # A column is stored as it is too, since its output may get a solver and other keys later.
        for outputs in (own,) if all(map(self._is_plain, own)) else ({}, own):
            plain = self.manifest.model_copy(
                update={"study": study.model_copy(update={"outputs": outputs})}
            )
            outcomes = returned_outputs(plain.study, self.folder.inputs, values, values)
            commit(self.folder, plain, self.stage, record, outcomes)
            record = read_record(self.folder, plain, self.sample) or record

    def reread(self, record: Record, attempt: int) -> None:
        """Read the outputs that the record lacks, from whatever is left of its solve."""
        study, started = self.manifest.study, time.monotonic()
        wanted = names_among(study, record.sources.returned)
        names = [name for name in wanted if self.manifest.key_of(name) not in record.readings]
        if record.sources.returned:
            outcomes = self._returned_again(record, names)
        else:
            files = self._in_folder(record) if self._has_folder(record) else self._as_kept(record)
            outcomes = read_outputs(study, self.folder.inputs, files, names)
            if files.root == self._work and record.sources.packed_with is not None:
                files.needed.update(archive.packed_names(self._archive))
                record = self._packed(record, files)
        for name, outcome in outcomes.items():
            before = record.problems.get(self.manifest.key_of(name))
            was_damaged = before and before.missing_reason in (
                MissingReason.DAMAGED,
                MissingReason.CORRUPT,
            )
            if before and was_damaged and isinstance(outcome, Problem):
                outcomes[name] = Problem(MissingReason.CORRUPT, before.message)
        seconds = record.reading_seconds + time.monotonic() - started
        self._commit(replace(record, attempt=attempt, reading_seconds=seconds), outcomes)

    def close_log(self, record: Record) -> None:
        """Before another solve adds to a log of which format 1 has not noted the end."""
        span, log = record.sources.log, self.folder.solver_log(self.sample)
        if span and span[1] == TO_THE_END:
            closed = (span[0], log.stat().st_size) if log.exists() else None
            sources = replace(record.sources, log=closed)
            write_record(self.folder, self.stage, replace(record, sources=sources))

    def from_archive(self, attempt: int) -> None:
        """For a solve whose record was damaged."""
        note = archive.unpack(self._archive, self._scratch)
        if not (note and note.solve):
            self._archive.unlink(missing_ok=True)
            raise SolverError(Cause.INTERRUPTED, "its record and its kept files are both damaged")
        provenance, span = Provenance(**note.solve["provenance"]), note.solve["log"]
        sources = Sources(log=span and tuple(span), packed_with=self._packed_with)
        lost = Problem(MissingReason.DAMAGED, "its record was damaged")
        problems = {self.manifest.key_of(name): lost for name in self.manifest.study.outputs}
        finished = note.solve["finished"]
        self.reread(Record(self.sample, provenance, finished, 0, {}, problems, sources), attempt)

    @property
    def _work(self) -> Path:
        return self.folder.work(self.sample)

    @property
    def _archive(self) -> Path:
        return self.folder.archive(self.sample)

    @property
    def _scratch(self) -> Path:
        return self.stage.path / "unpacked"

    @property
    def _packed_with(self) -> tuple[str, ...] | None:
        solver = self.manifest.study.solver
        return None if solver.keep_folder else solver.keep or ()

    def _is_plain(self, name: str) -> bool:
        return self.manifest.key_of(name) == output_key(name, Output(), {})

    def _new_record(
        self, provenance: Provenance, earlier: Record | None, sources: Sources
    ) -> Record:
        """What an earlier solve gave stays, unless this one gives it too."""
        readings = earlier.readings if earlier else {}
        return Record(
            self.sample, provenance, time.time(), provenance.attempt, readings, {}, sources
        )

    def _commit(self, record: Record, outcomes: Mapping[str, Outcome]) -> None:
        """A folder with anything odd in it stays. The driver removes it once that is cleared up."""
        is_ordinary = commit(self.folder, self.manifest, self.stage, record, outcomes)
        is_expendable = record.sources.packed_with is not None and self._packed_with is not None
        if is_ordinary and is_expendable and outcomes.keys() >= self.manifest.study.outputs.keys():
            remove_folder(self._work)

    def _packed(self, record: Record, files: SolverFiles) -> Record:
        keep = self.manifest.study.solver.keep
        if keep == ():
            self._archive.unlink(missing_ok=True)
        else:
            solve = {
                "provenance": asdict(record.provenance),
                "finished": record.finished,
                "log": record.sources.log,
            }
            names = archive.files_to_keep(files, keep or ())
            links = [destination(each) for each in self.manifest.study.solver.links]
            archive.pack_files(self.stage, self._archive, files, names, solve, links)
        return replace(record, sources=replace(record.sources, packed_with=self._packed_with))

    def _has_folder(self, record: Record) -> bool:
        """It may hold a later solve, which `solver.success` has refused."""
        marker, ledger = read_marker(self._work), read_ledger(self.folder, self.sample)
        repeats = {each.number for each in ledger.attempts if each.work is Work.SOLVE_AGAIN}
        return marker is not None and not (
            marker.attempt > record.provenance.attempt and marker.attempt in repeats
        )

    def _in_folder(self, record: Record) -> SolverFiles:
        marker = read_marker(self._work)
        assert marker
        stale = [name for name, then in marker.before.items() if _time(self._work / name) == then]
        span = record.sources.log or (marker.log_start, TO_THE_END)
        return SolverFiles(self._work, self._own_log(span), stale=stale)

    def _as_kept(self, record: Record) -> SolverFiles:
        sources = record.sources
        log = self._own_log(sources.log)
        if sources.imported_log and _is_unchanged(Path(sources.imported_log), record):
            log = Path(sources.imported_log)
        if sources.imported_folder and (original := Path(sources.imported_folder)).is_dir():  # noqa: SIM102
            if all(_is_unchanged(original / each, record) for each in files_in(original)):
                return SolverFiles(original, log)
        if (note := archive.unpack(self._archive, self._scratch)) is None:
            return NothingKept(self._scratch, log)
        link_inputs(self.manifest.study, self._scratch, replace_others=False)
        absent = archive.absent_files(note, self._scratch)
        return SolverFiles(self._scratch, log, absent, note.stale)

    def _own_log(self, span: tuple[int, int] | None) -> Path | None:
        """The log without what other attempts wrote, in which a pattern must not match."""
        whole, part = self.folder.solver_log(self.sample), self.stage.path / f"{PREFIX}log"
        if span is None or (span[1] and not whole.exists()):
            return None
        start, end = span
        if end and not start and whole.stat().st_size <= end:
            return whole
        with (
            part.open("wb") as copy,
            contextlib.suppress(FileNotFoundError),
            whole.open("rb") as log,
        ):
            log.seek(start)
            while block := log.read(min(_BLOCK, end - log.tell())):
                copy.write(block)
        return part

    def _returned_again(self, record: Record, names: Sequence[str]) -> dict[str, Outcome]:
        study, results = self.manifest.study, dict[str, Variable]()
        if note := archive.unpack(self._archive, self._scratch):
            results |= archive.returned_values(note, self._scratch)
        declared = (study.outputs.get(name, Output()).axis_sources.values() for name in names)
        for name in {*names, *(source for each in declared for source in each)} - results.keys():
            if variable := self._plain_reading(record, name):
                results[name] = variable
        absent = set(record.sources.returned) - results.keys()
        if record.sources.from_table:  # a solver can give what the table did not have
            for name in names:
                output = study.outputs.get(name, Output())
                if output.variable or output.is_read_from_files:
                    results.pop(name, None)  # a column of this name may be another output's
            absent |= set(names) - results.keys()
        return returned_outputs(study, self.folder.inputs, results, names, absent)

    def _plain_reading(self, record: Record, name: str) -> Variable | None:
        reading = record.readings.get(output_key(name, Output(), {}))
        if not (reading and (grid := read_grid(self.folder, reading.grid))):
            return None
        if not grid.dims:
            return Variable(reading.sketch.reshape(()), units=reading.units)
        if reading.digest is None:  # a coarse sample's
            return None
        try:
            values = find_shards(self.folder, name, grid, {self.sample: reading})[0].read()
        except DamagedSampleError:
            return None
        dims = tuple("" if dim.startswith("#") else dim for dim in grid.dims)
        return Variable(values, dims, reading.units, grid.coordinates, masked=reading.masked)


def remove_folder(work: Path) -> None:
    """The marker goes first: a folder that is half removed must not pass for a whole solve."""
    for marker in work.glob(f"{PREFIX}*"):
        marker.unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def _storable(result: object) -> Variable | None:
    with contextlib.suppress(ValueError, TypeError):
        variable = as_variable(result)
        parts = variable, *variable.coordinates.values()
        return None if any(each.values.dtype.hasobject for each in parts) else variable
    return None


def _time(file: Path) -> int | None:
    try:
        return file.lstat().st_mtime_ns
    except FileNotFoundError:
        return None


def _is_unchanged(file: Path, record: Record) -> bool:
    """A file that has changed since its import may be another run's."""
    return (_time(file) or 2**63) <= record.finished * 1e9
