"""Changes to records and ledgers that make a sample pending again. For the holder of the lock."""

from dataclasses import replace

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Ledger, read_ledger, write_ledger
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Problem, intact_record, write_record
from orchestrator.campaign.samples.states import MissingReason


def invalidate(folder: Folder, manifest: Manifest, damage: DamagedSampleError) -> None:
    """Forget a damaged reading, or else the whole record."""
    record = intact_record(folder, manifest, damage.sample)
    if record is None or damage.output is None:
        folder.ledger(damage.sample).unlink(missing_ok=True)
        folder.record(damage.sample).unlink(missing_ok=True)
        return
    key = manifest.key_of(damage.output)
    stored = key if key in record.readings else manifest.column_key(damage.output)
    readings = {each: reading for each, reading in record.readings.items() if each != stored}
    problems = {**record.problems, key: Problem(MissingReason.DAMAGED, damage.cause)}
    reset_retries(folder, damage.sample)
    with Stage(folder.staging / str(damage.sample)) as stage:
        write_record(folder, stage, replace(record, readings=readings, problems=problems))


def reset_retries(folder: Folder, sample: int) -> None:
    """Give a sample all its retries back."""
    if (ledger := read_ledger(folder, sample)).retries_spent or ledger.given_up:
        forgiven = (replace(each, forgiven=bool(each.failure)) for each in ledger.attempts)
        write_ledger(folder, sample, Ledger(tuple(forgiven)))
