"""From a finished solve to its record: read the outputs, keep their files, commit.

The same code serves a solve that has just ended, and one whose outputs were changed much later.
"""

import contextlib
import math
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from orchestrator.campaign.arrays.grids import read_grid
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.attempts.markers import PREFIX, files_in, read_marker
from orchestrator.campaign.attempts.work_folders import remove_folder, remove_if_untouched
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.damage import describe_damage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.commit import commit
from orchestrator.campaign.samples.records import (
    Problem,
    Provenance,
    Reading,
    Record,
    Sources,
    read_record,
    write_record,
)
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.campaign.samples.states import MissingReason, Work
from orchestrator.campaign.stored_names import TO_THE_END
from orchestrator.readers.conversion import as_variable
from orchestrator.readers.files import NothingKept, SolverFiles
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable
from orchestrator.sample import archive
from orchestrator.sample.outputs import Outcome, names_among, read_outputs, returned_outputs
from orchestrator.sample.prepare import link_inputs
from orchestrator.sample.solve import SolverError
from orchestrator.sample.success import check_solver_success
from orchestrator.study.fingerprints import output_key
from orchestrator.study.inputs import destination

_BLOCK = 2**20


@dataclass(frozen=True)
class OutputCollector:
    """Reads the outputs of one sample, and commits them through `stage`."""

    folder: Folder
    manifest: Manifest
    stage: Stage
    sample: int

    def of_commands(self, provenance: Provenance, earlier: Record | None) -> None:
        """Commit a solve whose commands have finished in the sample's folder."""
        marker, log = read_marker(self._work), self.folder.solver_log(self.sample)
        assert marker
        span = marker.log_start, log.stat().st_size if log.exists() else 0
        record = self._new_record(provenance, earlier, Sources(log=span))
        self.of_files(record, self._in_folder(record))

    def of_files(self, record: Record, files: SolverFiles) -> None:
        """Read and commit all outputs of a solve whose files these are."""
        study = self.manifest.study
        check_solver_success(study.solver, files)
        outcomes = self._read(files, study.outputs)
        if self._commit(self._archived(record, files), outcomes):
            remove_folder(self._work)

    def of_function(
        self, provenance: Provenance, earlier: Record | None, results: Mapping[str, object]
    ) -> None:
        """Commit what a solver function has returned."""
        study = self.manifest.study
        outcomes = returned_outputs(study, self.folder.inputs, results, names_among(study, results))
        # A result that is stored unchanged as an output needs no second copy in the archive.
        others = {
            name: variable
            for name, result in results.items()
            if not self._is_stored_whole(name, outcomes.get(name))
            and (variable := _storable(result))
        }
        self._archive.unlink(missing_ok=True)
        if others and study.solver.keep != ():
            archive.archive_returned(self.stage, self._archive, others)
        sources = Sources(returned=tuple(results), packed_with=self._packed_with)
        if self._commit(self._new_record(provenance, earlier, sources), outcomes):
            remove_folder(self._work)

    def of_columns(self, record: Record, values: Mapping[str, Variable]) -> None:
        """Commit a row of an imported table. The keys for a solver's files do not apply to it."""
        study = self.manifest.study
        own = {
            name: output for name, output in study.outputs.items() if not output.is_read_from_files
        }
        # Each column is also stored unchanged, since its output may get other keys later.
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
        lacking = [name for name in wanted if self._lacks(record, name)]
        outcomes: dict[str, Outcome] = {
            name: variable for name in lacking if (variable := self._from_sketch(record, name))
        }
        names = [name for name in lacking if name not in outcomes]
        if record.sources.returned:
            outcomes |= self._returned_again(record, names)
        else:
            files = self._in_folder(record) if self._has_folder(record) else self._as_kept(record)
            outcomes |= self._read(files, names)
            if files.root == self._work and record.sources.packed_with is not None:
                files.needed.update(archive.archived_names(self._archive))
                record = self._archived(record, files)
        for name, outcome in outcomes.items():
            if isinstance(outcome, Problem):
                outcomes[name] = self._explained(record, name, outcome)
        seconds = record.reading_seconds + time.monotonic() - started
        record = replace(record, attempt=attempt, reading_seconds=seconds)
        if self._commit(record, outcomes):
            remove_if_untouched(self._work, record.finished)

    def close_log(self, record: Record) -> None:
        """Note where the solve's log ends, before another solve adds to it. Format 1 did not."""
        span, log = record.sources.log, self.folder.solver_log(self.sample)
        if span and span[1] == TO_THE_END:
            closed = (span[0], log.stat().st_size) if log.exists() else None
            sources = replace(record.sources, log=closed)
            write_record(self.folder, self.stage, replace(record, sources=sources))

    def from_archive(self, attempt: int) -> None:
        """Write a new record from the kept files, for a solve whose record was damaged."""
        note = archive.extract(self._archive, self._scratch)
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
        return self.stage.path / "extracted"

    @property
    def _packed_with(self) -> tuple[str, ...] | None:
        solver = self.manifest.study.solver
        return None if solver.keep_folder else solver.keep or ()

    def _read(self, files: SolverFiles, names: Collection[str]) -> dict[str, Outcome]:
        files.pads_plane_vectors = self.manifest.is_migrated
        return read_outputs(self.manifest.study, self.folder.inputs, files, names)

    def _is_plain(self, name: str) -> bool:
        return self.manifest.key_of(name) == output_key(name, Output(), {})

    def _is_stored_whole(self, name: str, outcome: Outcome | None) -> bool:
        """True if a function's result can be taken back from its reading, as it was returned."""
        if not (isinstance(outcome, Variable) and self._is_plain(name)):
            return False
        return not self.manifest.sketches_only or outcome.values.size <= SKETCH_SIZE

    def _new_record(
        self, provenance: Provenance, earlier: Record | None, sources: Sources
    ) -> Record:
        """The readings of an earlier solve stay, unless this solve replaces them."""
        readings = earlier.readings if earlier else {}
        return Record(
            self.sample, provenance, time.time(), provenance.attempt, readings, {}, sources
        )

    def _commit(self, record: Record, outcomes: Mapping[str, Outcome]) -> bool:
        """Return whether the sample's folder is no longer needed.

        It is needed if a reading is missing or unlike the others. The driver removes it later.
        """
        is_ordinary = commit(self.folder, self.manifest, self.stage, record, outcomes)
        is_archived = record.sources.packed_with is not None and self._packed_with is not None
        return is_ordinary and is_archived and outcomes.keys() >= self.manifest.study.outputs.keys()

    def _lacks(self, record: Record, name: str) -> bool:
        reading = record.readings.get(self.manifest.key_of(name))
        return reading is None or (reading.is_sketch_only and not self.manifest.sketches_only)

    def _explained(self, record: Record, name: str, problem: Problem) -> Problem:
        """Name the first cause, if a reading fails because something stored was damaged."""
        before = record.problems.get(self.manifest.key_of(name))
        if before and before.missing_reason in (MissingReason.DAMAGED, MissingReason.CORRUPT):
            return Problem(MissingReason.CORRUPT, before.message)
        if problem.missing_reason is MissingReason.NOT_KEPT and archive.is_damaged(self._archive):
            advice = "It held the kept files. `colloc resume --solve-again` makes them again."
            return replace(problem, message=describe_damage(self._archive, advice))
        return problem

    def _archived(self, record: Record, files: SolverFiles) -> Record:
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
            links = [destination(link) for link in self.manifest.study.solver.links]
            archive.archive_files(self.stage, self._archive, files, names, solve, links)
        return replace(record, sources=replace(record.sources, packed_with=self._packed_with))

    def _has_folder(self, record: Record) -> bool:
        """False also if the folder holds a later solve, which `solver.success` has refused."""
        marker, ledger = read_marker(self._work), read_ledger(self.folder, self.sample)
        repeats = {
            attempt.number for attempt in ledger.attempts if attempt.work is Work.SOLVE_AGAIN
        }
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
            if all(_is_unchanged(original / name, record) for name in files_in(original)):
                return SolverFiles(original, log)
        if (note := archive.extract(self._archive, self._scratch)) is None:
            return NothingKept(self._scratch, log)
        link_inputs(self.manifest.study, self._scratch, replace_others=False)
        absent = archive.absent_files(note, self._scratch)
        return SolverFiles(self._scratch, log, absent, note.stale)

    def _own_log(self, span: tuple[int, int] | None) -> Path | None:
        """Return the log without what other attempts wrote, since patterns must not match there."""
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
        if note := archive.extract(self._archive, self._scratch):
            results |= archive.returned_values(note, self._scratch)
        declared = (study.outputs.get(name, Output()).axis_sources.values() for name in names)
        for name in {
            *names,
            *(source for sources in declared for source in sources),
        } - results.keys():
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

    def _from_sketch(self, record: Record, name: str) -> Variable | None:
        """A small field needs no files to become whole, since its sketch holds all its values."""
        reading = record.readings.get(self.manifest.key_of(name))
        moves = self.manifest.study.outputs.get(name, Output()).mesh == "moving"
        return self._stored_variable(name, reading) if reading and not moves else None

    def _plain_reading(self, record: Record, name: str) -> Variable | None:
        """Return a function's result that was stored as an output, just as it was returned."""
        reading = record.readings.get(output_key(name, Output(), {}))
        if not (reading and (variable := self._stored_variable(name, reading))):
            return None
        dims = tuple("" if dim.startswith("#") else dim for dim in variable.dims)
        return replace(variable, dims=dims, warnings=())

    def _stored_variable(self, name: str, reading: Reading) -> Variable | None:
        """Return None if the reading's whole values are not stored, or are damaged."""
        if not (grid := read_grid(self.folder, reading.grid)):
            return None
        if reading.digest is not None:
            try:
                values = find_shards(self.folder, name, grid, {self.sample: reading})[0].read()
            except DamagedSampleError:
                return None
        elif math.prod(grid.layout.shape) <= SKETCH_SIZE:
            values = reading.values.reshape(grid.layout.shape)
        else:
            return None
        variable = Variable(values, grid.dims, reading.units, grid.coordinates)
        return replace(variable, masked=reading.masked, warnings=reading.warnings)


def _storable(result: object) -> Variable | None:
    with contextlib.suppress(ValueError, TypeError):
        variable = as_variable(result)
        parts = variable, *variable.coordinates.values()
        return None if any(part.values.dtype.hasobject for part in parts) else variable
    return None


def _time(file: Path) -> int | None:
    try:
        return file.lstat().st_mtime_ns
    except FileNotFoundError:
        return None


def _is_unchanged(file: Path, record: Record) -> bool:
    """A file that has changed since its import may belong to another run."""
    modified = _time(file)
    return modified is not None and modified <= record.finished * 1e9
