"""What a campaign would do, told before it does anything."""

import math
from collections.abc import Iterable
from pathlib import Path

from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.parameters.distributions import values_at
from orchestrator.commands.trial import trial_folder
from orchestrator.common.quantities import format_size
from orchestrator.driver.batch.worker_jobs import describe_worker_job
from orchestrator.driver.executors.registry import executor_for
from orchestrator.reduction.device import describe_device
from orchestrator.study.checks import warnings_about
from orchestrator.study.points import count_unchosen, study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study
from orchestrator.study.templates import render_commands, template_names

_FILES_PER_SAMPLE = 4  # record, ledger and two logs


def describe_plan(study: Study, profile: Profile, out: Path | None) -> str:
    folder, resources, points = Folder.of(study.name, out), study.resources, study_points(study)
    count = len(points) + count_unchosen(study, points)
    lines = [
        f"{study.name} is valid: {count} samples, into {folder.root}",
        *_choice(study),
        *warnings_about(study),
    ]
    if profile.reducer.where == "driver":
        lines.append(describe_device(profile.reducer.device))
    executor = executor_for(profile, study)
    lines += executor.describe(folder)
    if profile.reducer.where == "job":
        lines.append(describe_worker_job(folder, profile, resources, "reducer"))
    launcher = executor.launcher(resources)
    point = values_at(study.parameters, points[0])
    commands = render_commands(study, template_names(study, point, 0, launcher))
    steps = [command.strip() for command in commands] or [str(study.solver.function)]
    disk = _disk(study, [trial_folder(study, profile, out), folder], count)
    return "\n".join([*lines, f"Sample 0 is at {point}, and runs:", *steps, "", disk])


def _choice(study: Study) -> list[str]:
    if not study.coarse:
        return ["Their points are chosen as the results come in."] * study.chooses_points
    constants = ", ".join(f"{name} = {each}" for name, each in study.coarse.constants.items())
    return [
        f"They are chosen among {study.coarse.samples} coarse samples ({constants}), which are "
        "solved first. The disk that those take is not counted below."
    ]


def _disk(study: Study, campaigns: Iterable[Folder], samples: int) -> str:
    """By the campaign or its trial, if either has solved a sample; else by the declared shapes."""
    sizes = {name: each.shape and 8 * math.prod(each.shape) for name, each in study.outputs.items()}
    keeps_files, kept = bool(study.solver.commands) and study.solver.keep != (), None
    for folder in (each for each in campaigns if each.manifest.exists()):
        for name, grid in Snapshot(folder).grids.items():
            sizes[name] = grid.layout.chunk_count * grid.layout.stride
        if archives := numbered(folder.kept, ".zip"):
            kept = sum(folder.archive(each).stat().st_size for each in archives) / len(archives)
    files = samples * (_FILES_PER_SAMPLE + len(sizes) + keeps_files)
    if not sizes or None in sizes.values():
        more = ", and as much again for the kept files" * keeps_files
        return (
            f"About {files} files, and 8 MB a sample for each million values{more}. For a total, "
            "give each output its `shape`, or check again after `colloc check --trial`."
        )
    each_sample = sum(size or 8 for size in sizes.values())
    store = each_sample * (samples + 6)  # mean, std and error are each kept twice
    if not keeps_files:
        return f"About {files} files and {format_size(store)}."
    extra = samples * (each_sample if kept is None else kept)
    return (
        f"About {files} files and {format_size(store + extra)}. Of that, "
        f"{'at least ' * (kept is None)}{format_size(extra)} are kept files, which let outputs "
        "change with no new solve; solver.keep = [] keeps none."
    )
