"""`colloc check`: what a campaign would do, before it does anything."""

from collections.abc import Iterator
from pathlib import Path

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.commands.check_disk import describe_disk
from orchestrator.commands.trial import describe_point, trial_folder
from orchestrator.driver.advice import advice_before_start
from orchestrator.driver.batch.worker_jobs import describe_worker_job
from orchestrator.driver.executors.registry import executor_for
from orchestrator.reduction.device import describe_device
from orchestrator.study.checks import preview_values
from orchestrator.study.level_keys import Level
from orchestrator.study.levels import level_study
from orchestrator.study.points import (
    count_unchosen,
    study_points,
    with_default_points,
)
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study
from orchestrator.study.templates import render_commands, template_names
from orchestrator.study.warnings import describe_fields

_LONGEST = 400  # characters of a command


def describe_plan(study: Study, profile: Profile, out: Path | None) -> str:
    folder = Folder.of(study.name, out)
    points = study_points(with_default_points(study))
    count = len(points) + count_unchosen(study, points)
    lines = [
        f"{study.name} is valid: {count} samples, into {folder.root}",
        *_describe_levels(study, count),
        *describe_fields(study),
        *advice_before_start(study, folder),
    ]
    if profile.reducer.where == "driver":
        lines.append(describe_device(profile.reducer.device))
    executor = executor_for(profile, study)
    lines += executor.describe(folder)
    lines += _describe_level_requests(study, profile, folder)
    if profile.reducer.where == "job":
        lines.append(describe_worker_job(folder, profile, study.resources, "reducer"))
    first = _stored_first_point(study, folder) or points[0].tolist()
    lines += _describe_first_sample(study, first, executor.launcher(study.resources))
    disk = describe_disk(study, count, [trial_folder(study, profile, out), folder])
    return "\n".join([*lines, "", disk])


def _describe_levels(study: Study, samples: int) -> Iterator[str]:
    if coarse := study.coarse:
        yield (
            f"They are chosen among {coarse.samples} coarse samples{_changes(coarse)}, which are "
            "solved first."
        )
    elif study.chooses_points:
        yield "Their points are chosen as the results come in."
    for grid in study.grids:
        yield (
            f"For the grid error, {min(grid.samples, samples)} of them are then solved again on "
            f"cells {grid.cell_size:g} times as large{_changes(grid)}."
        )


def _describe_level_requests(study: Study, profile: Profile, folder: Folder) -> Iterator[str]:
    """A grid's jobs come last, so the driver would learn of a refusal only after hours."""
    for level in study.levels.values():
        if level.resources != study.resources:
            executor = executor_for(profile, level_study(study, level))
            summary = next(executor.describe(folder.level(level.name))).partition("\n\n")[0]
            samples = "the coarse samples" if level.is_coarse else f"the grid with {level.label}"
            yield f"For the resources of {samples}: {summary}"


def _changes(level: Level) -> str:
    """What a level gives the solver in place of the study's values, in parentheses."""
    changes = [f"{name} = {value}" for name, value in level.constants.items()]
    changes += [f"{name} at other places" for name in level.fields]
    return f" ({', '.join(changes)})" if changes else ""


def _stored_first_point(study: Study, folder: Folder) -> list[float]:
    """An existing campaign keeps its points, although a new one might get others."""
    if not folder.manifest.exists():
        return []
    has_same_columns = list(read_manifest(folder).study.parameters) == list(study.parameters)
    return list(read_points(folder)[0]) if has_same_columns else []


def _describe_first_sample(study: Study, point: list[float], launcher: str) -> list[str]:
    names = template_names(study, preview_values(study, point), 0, launcher)
    steps = [command.strip() for command in render_commands(study, names)]
    if study.random_fields:  # A command may list all values of a field.
        steps = [step if len(step) <= _LONGEST else f"{step[:_LONGEST]}..." for step in steps]
    place = describe_point(study, point, fields="a realization of {}")
    return [f"Sample 0 is at {place}, and runs:", *(steps or [str(study.solver.function)])]
