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

from orchestrator.campaign.arrays.grids import SCALAR, format_1_grid
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.arrays.sketch import with_gaps
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.campaign.stored_names import from_stored, to_stored
from orchestrator.readers.transforms.conform import LARGEST_VALUE

TO_THE_END = 2**62  # of a log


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
    grid: str
    sketch: NDArray[np.float64]  # a small output's is its values
    digest: int | None = None  # of its shard; a scalar has none
    units: str | None = None  # as its file has them
    warnings: tuple[str, ...] = ()
    masked: bool = False  # NaN is allowed in its shard. Its sketch is finite all the same.
    gaps: str = ""  # the same for readings that lack the same cells; empty if it lacks none
    points: Mapping[str, "Reading"] = field(default_factory=dict)  # each coordinate that moves

    @property
    def with_points(self) -> list["Reading"]:
        return [self, *self.points.values()]

    @property
    def values(self) -> NDArray[np.float64]:
        """Of a small output: flat, and NaN where it has none."""
        return with_gaps(self.sketch, self.gaps)


@dataclass(frozen=True)
class Problem:
    missing_reason: MissingReason
    message: str


@dataclass(frozen=True)
class Sources:
    """What a later reading has to go by, beside the kept files."""

    log: tuple[int, int] | None = None  # the bytes of the sample's log that this solve wrote
    returned: tuple[str, ...] = ()  # the names of a function's results, or of a table's columns
    from_table: bool = False  # so that no solver's file ever held these values
    imported_folder: str | None = None
    imported_log: str | None = None
    # `solver.keep` as it was when the files were packed; None if the user wanted the folder.
    packed_with: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Record:
    """Readings and problems go by their output's key. Those of a former key stay until `clean`."""

    sample: int
    provenance: Provenance
    finished: float
    attempt: int  # the last one that wrote this record, to solve or to read
    readings: Mapping[str, Reading]
    problems: Mapping[str, Problem] = field(default_factory=dict)
    sources: Sources = Sources()
    reading_seconds: float = 0.0  # of the attempts that only read

    @property
    def seconds(self) -> float:
        return self.finished - self.provenance.started


def write_record(folder: Folder, stage: Stage, record: Record) -> None:
    body = to_stored(record)
    for reading in body["readings"].values():
        for each in (reading, *reading["points"].values()):
            each["sketch"] = base64.b64encode(each["sketch"].astype("<f8").tobytes()).decode()
    content = json.dumps({**body, "crc32c": _checksum(body)})
    stage.commit(folder.record(record.sample), content.encode())


def solved_samples(folder: Folder) -> set[int]:
    return numbered(folder.records, ".json")


@retry_on_io_error
def read_record(folder: Folder, manifest: Manifest, sample: int) -> Record | None:
    """None if the sample is not solved. Raises `DamagedSampleError`."""
    try:
        body = json.loads(folder.record(sample).read_bytes())
        intact = body.pop("crc32c") == _checksum(body) and body["sample"] == sample
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, AttributeError):
        intact = False
    if not intact:
        raise DamagedSampleError(sample, "its record is truncated or altered")
    if "readings" not in body:
        return _from_format_1(body, manifest)
    body["provenance"] = Provenance(**body["provenance"])
    body["sources"] = Sources(**_with_tuples(body["sources"]))
    body["readings"] = {key: _reading(each) for key, each in body["readings"].items()}
    body["problems"] = {
        key: Problem(MissingReason(each["lack"]), each["message"])
        for key, each in body["problems"].items()
    }
    return Record(**body)


def intact_record(folder: Folder, manifest: Manifest, sample: int) -> Record | None:
    """For those to whom a damaged record is as good as none."""
    try:
        return read_record(folder, manifest, sample)
    except DamagedSampleError:
        return None


def recorded_attempt(folder: Folder, manifest: Manifest, sample: int) -> int:
    """The attempt that last wrote a sample's record; 0 if none did."""
    record = intact_record(folder, manifest, sample)
    return record.attempt if record else 0


def _from_format_1(body: Mapping[str, Any], manifest: Manifest) -> Record:
    """These stay as they are after a migration, since a job of 1.0.0 may still write one."""
    sample, provenance = body["sample"], Provenance(**body["provenance"])
    origin, readings, problems = manifest.format_1, {}, {}
    for name, text in body["sketches"].items():
        key, sketch, digest = manifest.format_1_key(name), _decoded(text), body["digests"].get(name)
        if np.abs(sketch).max() < LARGEST_VALUE:
            grid = SCALAR if digest is None else format_1_grid(name)
            readings[key] = Reading(
                grid, sketch, digest, origin.units.get(name) if origin else None
            )
        else:
            message = f"it holds values beyond {LARGEST_VALUE:g}, which no result has"
            problems[key] = Problem(MissingReason.NO_RESULT, message)
    is_imported = not provenance.host
    has_files = bool(origin and origin.reads_files)
    sources = Sources(
        # After a retry, nothing tells where the last attempt's part of the log begins.
        log=(0, TO_THE_END) if provenance.attempt == 1 and not is_imported else None,
        returned=() if has_files else tuple(body["sketches"]),
        from_table=is_imported and not has_files,
    )
    finished, attempt = body["finished"], provenance.attempt
    return Record(sample, provenance, finished, attempt, readings, problems, sources)


def _reading(table: Mapping[str, Any]) -> Reading:
    points = {label: _reading(each) for label, each in table.get("points", {}).items()}
    decoded: dict[str, Any] = {"sketch": _decoded(table["sketch"]), "points": points}
    return Reading(**from_stored(_with_tuples(table)) | decoded)


def _decoded(text: str) -> NDArray[np.float64]:
    return np.frombuffer(base64.b64decode(text), "<f8")


def _with_tuples(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(each) if isinstance(each, list) else each for key, each in table.items()}


def _checksum(body: Mapping[str, object]) -> int:
    return crc32c(json.dumps(body, sort_keys=True).encode())
