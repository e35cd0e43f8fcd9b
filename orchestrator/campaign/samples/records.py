"""The record of a solve, with its readings. A sample is solved when it has one."""

import base64
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from orchestrator.campaign import format1
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.arrays.sketch import with_gaps
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.damage import PARSE_ERRORS
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.campaign.stored_names import IN_RECORDS, SCALAR, from_stored, to_stored


@dataclass(frozen=True)
class Provenance:
    """Who solved a sample. Times are seconds since the epoch."""

    attempt: int = 1
    job_id: str | None = None
    host: str = ""
    started: float = field(default_factory=time.time)
    cores: int = 0
    gpus: int = 0


@dataclass(frozen=True)
class Reading:
    """One output of one sample."""

    grid: str
    sketch: NDArray[np.float64]  # the sketch of a small output is its values
    digest: int | None = None  # identifies its shard; a scalar has no shard
    units: str | None = None  # as the solver's file gives them
    warnings: tuple[str, ...] = ()
    masked: bool = False  # then its shard may hold NaN, but its sketch is still finite
    gaps: str = ""  # equal for readings that lack the same cells, and empty if none is lacking
    points: Mapping[str, "Reading"] = field(default_factory=dict)  # each coordinate that moves

    @property
    def with_points(self) -> list["Reading"]:
        return [self, *self.points.values()]

    @property
    def is_sketch_only(self) -> bool:
        """True for a field of a level that did not store whole fields."""
        return self.digest is None and self.grid != SCALAR

    @property
    def values(self) -> NDArray[np.float64]:
        """The flat values of a small output, with NaN in its masked entries."""
        return with_gaps(self.sketch, self.gaps)


@dataclass(frozen=True)
class Problem:
    missing_reason: MissingReason
    message: str


@dataclass(frozen=True)
class Sources:
    """Where a later reading can find the solve's results, besides the kept files."""

    log: tuple[int, int] | None = None  # the bytes of the sample's log that this solve wrote
    returned: tuple[str, ...] = ()  # the names of a function's results, or of a table's columns
    from_table: bool = False  # the values were imported from a table, and never in a solver's file
    imported_folder: str | None = None
    imported_log: str | None = None
    # `solver.keep` at the time when the files were archived. None if the user wanted the folder.
    packed_with: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Record:
    """All that is known about one solve.

    Readings and problems are stored under their output's key. Those of an output that has been
    changed or removed stay until `colloc clean`.
    """

    sample: int
    provenance: Provenance
    finished: float
    attempt: int  # the last attempt that wrote this record, after a solve or a reading
    readings: Mapping[str, Reading]
    problems: Mapping[str, Problem] = field(default_factory=dict)
    sources: Sources = Sources()
    reading_seconds: float = 0.0  # spent by attempts that only read

    @property
    def seconds(self) -> float:
        return self.finished - self.provenance.started


def write_record(folder: Folder, stage: Stage, record: Record) -> None:
    body = to_stored(record, IN_RECORDS)
    for reading in body["readings"].values():
        for part in (reading, *reading["points"].values()):
            part["sketch"] = base64.b64encode(part["sketch"].astype("<f8").tobytes()).decode()
    content = json.dumps({**body, "crc32c": _checksum(body)})
    stage.commit(folder.record(record.sample), content.encode())


def solved_samples(folder: Folder) -> set[int]:
    return numbered(folder.records, ".json")


@retry_on_io_error
def read_record(folder: Folder, manifest: Manifest, sample: int) -> Record | None:
    """Return None if the sample is not solved. Raises `DamagedSampleError`."""
    try:
        body = json.loads(folder.record(sample).read_bytes())
        intact = body.pop("crc32c") == _checksum(body) and body["sample"] == sample
    except FileNotFoundError:
        return None
    except PARSE_ERRORS:
        intact = False
    if not intact:
        cause = f"its record is truncated or altered ({folder.record(sample)})"
        raise DamagedSampleError(sample, cause, level=manifest.level)
    if format1.is_record(body):
        body = format1.record_table(body, manifest.format_1)
    body["provenance"] = Provenance(**body["provenance"])
    body["sources"] = Sources(**_with_tuples(body["sources"]))
    body["readings"] = {key: _reading(table) for key, table in body["readings"].items()}
    body["problems"] = {
        key: Problem(MissingReason(table["lack"]), table["message"])
        for key, table in body["problems"].items()
    }
    return Record(**body)


def intact_record(folder: Folder, manifest: Manifest, sample: int) -> Record | None:
    """Like `read_record`, but a damaged record counts as no record."""
    try:
        return read_record(folder, manifest, sample)
    except DamagedSampleError:
        return None


def recorded_attempt(folder: Folder, manifest: Manifest, sample: int) -> int:
    """Return the number of the attempt that last wrote a sample's record, or 0 if none did."""
    record = intact_record(folder, manifest, sample)
    return record.attempt if record else 0


def _reading(table: Mapping[str, Any]) -> Reading:
    points = {label: _reading(part) for label, part in table.get("points", {}).items()}
    decoded: dict[str, Any] = {"sketch": _decoded(table["sketch"]), "points": points}
    return Reading(**from_stored(_with_tuples(table), IN_RECORDS) | decoded)


def _decoded(text: str) -> NDArray[np.float64]:
    return np.frombuffer(base64.b64decode(text), "<f8")


def _with_tuples(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(item) if isinstance(item, list) else item for key, item in table.items()}


def _checksum(body: Mapping[str, object]) -> int:
    return crc32c(json.dumps(body, sort_keys=True).encode())
