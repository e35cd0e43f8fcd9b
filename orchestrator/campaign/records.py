"""The record of a finished sample. A sample is done when, and only when, it has one."""

import base64
import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.schema import Schema, agree_on_schema
from orchestrator.campaign.shards import DamagedSampleError, Shard
from orchestrator.campaign.sketch import sketch
from orchestrator.readers.variable import Variable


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
class Record:
    sample: int
    provenance: Provenance
    finished: float
    sketches: Mapping[str, NDArray[np.float64]]  # of every output; a scalar's is its value
    digests: Mapping[str, int]  # of every output that has a shard

    @property
    def seconds(self) -> float:
        return self.finished - self.provenance.started

    def shard(self, folder: Folder, schema: Schema, output: str) -> Shard:
        layout = schema.outputs[output].layout
        path = folder.shard(output, self.sample, len(layout.shape))
        return Shard(self.sample, path, layout, self.digests[output])


def commit(
    folder: Folder,
    stage: Stage,
    sample: int,
    outputs: Mapping[str, Variable],
    provenance: Provenance,
) -> None:
    """Write a sample's shards into the store, and last of all its record."""
    schema = agree_on_schema(folder, stage, outputs)
    sketches, digests = {}, {}
    for name, output in outputs.items():
        description = schema.outputs[name]
        values = np.asarray(output.values, description.layout.dtype)
        sketches[name] = base64.b64encode(sketch(values).astype("<f8").tobytes()).decode()
        if not description.is_scalar:
            pieces, digests[name] = description.layout.encode(values)
            stage.publish(folder.shard(name, sample, values.ndim), pieces)
    body = {
        "sample": sample,
        "provenance": asdict(provenance),
        "finished": time.time(),
        "sketches": sketches,
        "digests": digests,
    }
    stage.publish(folder.record(sample), json.dumps({**body, "crc32c": _checksum(body)}).encode())


def done_samples(folder: Folder) -> set[int]:
    return numbered(folder.records, ".json")


def read_record(folder: Folder, sample: int) -> Record:
    try:
        body = json.loads(folder.record(sample).read_bytes())
        intact = body.pop("crc32c") == _checksum(body) and body["sample"] == sample
    except FileNotFoundError:
        raise DamagedSampleError(sample, "its record is missing") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        intact = False
    if not intact:
        raise DamagedSampleError(sample, "its record is truncated or altered")
    sketches = {
        name: np.frombuffer(base64.b64decode(text), "<f8")
        for name, text in body["sketches"].items()
    }
    provenance = Provenance(**body["provenance"])
    return Record(sample, provenance, body["finished"], sketches, body["digests"])


def read_records(folder: Folder) -> tuple[list[Record], list[DamagedSampleError]]:
    """All records by sample number, and the errors of those that cannot be read."""
    records, damaged = [], []
    for sample in sorted(done_samples(folder)):
        try:
            records.append(read_record(folder, sample))
        except DamagedSampleError as error:
            damaged.append(error)
    return records, damaged


def withdraw(folder: Folder, sample: int) -> None:
    """Make a damaged sample pending again."""
    folder.ledger(sample).unlink(missing_ok=True)
    folder.record(sample).unlink(missing_ok=True)


def _checksum(body: Mapping[str, object]) -> int:
    return crc32c(json.dumps(body, sort_keys=True).encode())
