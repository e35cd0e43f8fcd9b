"""What a campaign would do, told before it does anything."""

import math
from pathlib import Path

from orchestrator.campaign.attempts import Ledger
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.schema import read_schema
from orchestrator.driver.jobs import job_script
from orchestrator.driver.retries import next_attempt
from orchestrator.reduction.device import choose_device
from orchestrator.sample.solve import local_launcher
from orchestrator.schedulers.job import SchedulerBusyError
from orchestrator.schedulers.slurm import Slurm
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study
from orchestrator.study.templates import render_commands, template_names

_FILES_PER_SAMPLE = 4  # record, ledger and two logs


def describe_plan(study: Study, profile: Profile, out: Path | None) -> str:
    folder, resources = Folder.of(study.name, out), study.resources
    lines = [f"{study.name} is valid: {study.samples} samples, into {folder.root}"]
    lines.append(f"Reducing on the {choose_device(profile.reducer.device).upper()}")
    launcher = local_launcher(profile, resources)
    if profile.scheduler == "slurm":
        launcher = Slurm(profile).launcher(resources)
        script = job_script(folder, study, profile, 0, next_attempt(Ledger(), resources, profile))
        lines += [_scheduler_answer(profile), "\nThe job script of sample 0:", script]
    point = dict(zip(study.parameters, study_points(study)[0].tolist(), strict=True))
    commands = render_commands(study, template_names(study, point, 0, launcher))
    steps = [command.strip() for command in commands] or [str(study.solver.function)]
    return "\n".join(
        [*lines, f"Sample 0 is at {point}, and runs:", *steps, "", _disk(study, folder)]
    )


def _scheduler_answer(profile: Profile) -> str:
    try:
        Slurm(profile).poll([])
    except (SchedulerBusyError, ValueError) as error:
        return f"Slurm does not answer: {error}"
    return "Slurm answers"


def _disk(study: Study, folder: Folder) -> str:
    shapes = {name: output.shape for name, output in study.outputs.items()}
    if schema := read_schema(folder):
        shapes = {name: output.layout.shape for name, output in schema.outputs.items()}
    files = study.samples * (_FILES_PER_SAMPLE + len(shapes))
    if not shapes or None in shapes.values():
        return (
            f"About {files} files, and 8 MB a sample for each million values. For a total, give "
            "each output its `shape`, or check again after `colloc run --samples 1`."
        )
    # Mean, std and error are each kept twice.
    size = 8 * sum(math.prod(shape or ()) for shape in shapes.values()) * (study.samples + 6)
    return f"About {files} files and {size / 1e6:,.1f} MB in double precision."
