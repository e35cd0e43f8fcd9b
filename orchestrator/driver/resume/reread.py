"""Readings so small that the driver does them, rather than wait in a queue for a second's work."""

from collections.abc import Mapping

from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.attempts.markers import files_in
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason, Work
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.readers.spec.output import Output
from orchestrator.sample.archive import unpacked_size
from orchestrator.sample.collector import OutputCollector

_MOST_BYTES = 2**20  # of one sample


def read_light(snapshot: Snapshot, work: Mapping[int, Work]) -> bool:
    """Returns whether there were any."""
    folder, manifest, count = snapshot.folder, snapshot.manifest, 0
    for sample, record in snapshot.records.items():
        if work.get(sample) is not Work.READ or not _is_light(snapshot, record):
            continue
        ledger, resources = read_ledger(folder, sample), manifest.study.resources
        if not ledger.open_attempt(record.attempt):
            attempt = next_attempt(ledger, resources, manifest.profile, Work.READ, record.attempt)
            with Stage(folder.staging / str(sample)) as stage:
                OutputCollector(folder, manifest, stage, sample).reread(record, attempt.number)
            count += 1
    return bool(count)


def _is_light(snapshot: Snapshot, record: Record) -> bool:
    """Users' readers are not: they may need the profile's modules, and take any time."""
    folder, sample, sources = snapshot.folder, record.sample, record.sources
    problems = snapshot.problems[sample].items()
    names = [
        name
        for name, each in problems
        if each.missing_reason in (MissingReason.UNREAD, MissingReason.DAMAGED)
    ]
    outputs = [snapshot.study.outputs.get(name, Output()) for name in names]
    work, log = folder.work(sample), folder.solver_log(sample)
    size = unpacked_size(folder.archive(sample))
    size += sum((work / name).lstat().st_size for name in files_in(work))
    if any(each.pattern for each in outputs) and log.exists():
        size += log.stat().st_size
    has_fields = sources.returned and any(each.digest for each in record.readings.values())
    if sources.imported_folder or has_fields:
        return False
    return not size or (size <= _MOST_BYTES and all(each.is_quick_to_read for each in outputs))
