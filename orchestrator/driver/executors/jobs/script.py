"""The script of a batch job that runs one attempt, or a pack of them."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.schedulers.base import JobRequest
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

Pack = Mapping[int, Attempt]  # the attempts of one job, by sample; all need the same resources
# The scheduler's clock also runs during the prologue and while Python starts.
_JOB_START = '"$(($(date +%s) - SECONDS))"'


def job_script(folder: Folder, study: Study, profile: Profile, pack: Pack) -> str:
    sample, attempt = next(iter(pack.items()))
    scheduler = scheduler_for(profile)
    resources = needs_of(study, sample, attempt)
    is_shared = attempt.pack_leader is not None
    if is_shared:
        module = "orchestrator.steps.pack"
        arguments = [f"{member}.{pack[member].number}" for member in pack]
    else:
        module = "orchestrator.sample.job"
        arguments = [str(sample), str(attempt.number), scheduler.launcher(resources)]
    program = [profile.python or sys.executable, "-P", "-m", module, str(folder.root), *arguments]
    request = JobRequest(
        name=attempt.job_name or f"colloc-{study.name}",
        body=f"export OMP_NUM_THREADS={resources.threads}\nexec {shlex.join(program)} {_JOB_START}",
        log=job_log(folder, sample, attempt),
        resources=resources,
        pack_size=len(pack) if is_shared else None,
    )
    return scheduler.script(request)


def job_log(folder: Folder, sample: int, attempt: Attempt) -> Path:
    return folder.job_log(sample if attempt.pack_leader is None else attempt.pack_leader)
