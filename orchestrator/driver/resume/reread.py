"""Readings that are so small that the driver does them itself, and does not queue a job."""

from collections.abc import Callable, Mapping

from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.attempts.markers import files_in
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason, Work
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.readers.spec.output import Output
from orchestrator.sample.archive import extracted_size
from orchestrator.sample.collector import OutputCollector

_MOST_BYTES = 2**20  # for one sample, since the driver often shares a login node


def read_light(
    snapshot: Snapshot, work: Mapping[int, Work], should_stop: Callable[[], bool] = lambda: False
) -> bool:
    """Do the small readings among `work`, and return whether there were any."""
    folder, manifest, count = snapshot.folder, snapshot.manifest, 0
    for sample, record in snapshot.records.items():
        if should_stop():
            break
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
    """A user's own reader is never light: it may need the profile's modules, and take any time."""
    folder, sample, sources = snapshot.folder, record.sample, record.sources
    outputs = [
        snapshot.study.outputs.get(name, Output())
        for name, problem in snapshot.problems[sample].items()
        if problem.missing_reason in (MissingReason.UNREAD, MissingReason.DAMAGED)
    ]
    work, log = folder.work(sample), folder.solver_log(sample)
    size = extracted_size(folder.archive(sample))
    size += sum((work / name).lstat().st_size for name in files_in(work))
    if any(output.pattern for output in outputs) and log.exists():
        size += log.stat().st_size
    has_fields = sources.returned and any(reading.digest for reading in record.readings.values())
    if sources.imported_folder or has_fields:
        return False
    return not size or (size <= _MOST_BYTES and all(output.is_quick_to_read for output in outputs))
