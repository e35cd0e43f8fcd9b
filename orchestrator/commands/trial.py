"""`colloc check --trial`: one solve at the parameters' medians, and one on each level."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from orchestrator.analysis.transfer import why_not_comparable
from orchestrator.api import Campaign
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.input_hashes import hash_inputs
from orchestrator.collocation.method import Method
from orchestrator.commands.trial_files import describe_deleted_files
from orchestrator.commands.trial_templates import describe_templates
from orchestrator.common.errors import CollocError
from orchestrator.common.quantities import format_size
from orchestrator.common.wording import joined
from orchestrator.driver.retries.repairs import reset_retries
from orchestrator.driver.run import run
from orchestrator.status.status import Status, read_status
from orchestrator.status.warnings import reading_warnings
from orchestrator.study.checks import medians
from orchestrator.study.fingerprints import fingerprint, normalized
from orchestrator.study.level_keys import Coarse, Grid, Level
from orchestrator.study.profile import Profile
from orchestrator.study.solver import GIVEN_TO_THE_SOLVER
from orchestrator.study.study import Study

Part = TypeVar("Part", Study, Coarse, Grid)


def run_trial(study: Study, profile: Profile, folder: Folder) -> str:
    """Return the trial's report, or raise it as a `CollocError` if a solve or an output failed.

    The trial is a campaign of its own beside the real one, so that it runs in just the same way.
    `trial_folder` gives its `folder`.
    """
    trial = _trial_study(study)
    point, was_solved = _median_point(study), folder.record(0).exists()
    if not folder.manifest.exists():
        create_campaign(folder, trial, profile, np.array([point]), given=1)
    for part in folder.level_folders():
        if not part.record(0).exists():  # Its resources may have been raised since it failed.
            reset_retries(part, 0)
    campaign = run(trial, profile, folder.root, retry_failed=not was_solved)
    status = campaign.status()
    failure = status.failures.get(0)

    lines = [f"Trial at {describe_point(study, point, 'the median of {}')}, in {folder.work(0)}"]
    lines += describe_templates(study, folder.work(0))
    if was_solved:
        lines.append(f"This solve is an earlier trial's. For a new one, delete {folder.root}")
    if failure and not status.snapshot.records:
        raise CollocError("\n".join([*lines, failure.log_tail, f"It failed: {failure.message}"]))
    lines += _describe_outputs(campaign, status)
    if folder.archive(0).exists():
        size = format_size(folder.archive(0).stat().st_size)
        lines.append(f"The kept files take {size} for each sample.")
    lines += describe_deleted_files(study.solver, folder)
    for level in study.levels.values():
        lines += _describe_level(status, level)
    if failure:
        advice = "Fix [outputs] and try again: that needs no new solve."
        raise CollocError("\n".join([*lines, f"It failed:\n{failure.message}", advice]))
    if any(not status.snapshot.levels[grid.name].records for grid in study.grids):
        raise CollocError("\n".join([*lines, "It failed on a grid. Fix [[grids]] and try again."]))
    return "\n".join(lines)


def trial_folder(study: Study, profile: Profile, out: Path | None) -> Folder:
    """The name depends on the solver's inputs and the profile, so other outputs reuse the solve."""
    real = Folder.of(study.name, out).root
    solver = set(GIVEN_TO_THE_SOLVER)
    given = study.model_dump(
        mode="json", include={"constants": True, "resources": True, "solver": solver}
    )
    helpers = set(map(normalized, study.helper_files()))
    hashes = {file: digest for file, digest in hash_inputs(study).items() if file not in helpers}
    point = study.named_values(_median_point(study))
    identity: list[object] = [given, hashes, point, profile.trial_identity]
    identity += [
        [name, field.basis, field.places.digest, len(field.shares), distribution.canonical_form]
        for name, distribution in study.declared_parameters.items()
        if (field := study.random_fields.get(name))
    ]
    return Folder(real.with_name(f"{real.name}-trial-{fingerprint(identity)[:6]}"))


def describe_point(study: Study, point: Iterable[float], fields: str) -> str:
    """`fields` is the phrase for a random field, with `{}` for its name."""
    parts = [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in study.named_values(point).items()
    ]
    return joined([*parts, *map(fields.format, study.random_fields)])


def _median_point(study: Study) -> list[float]:
    return list(medians(study).values())


def _trial_study(study: Study) -> Study:
    update = {
        "solver": study.solver.model_copy(update={"keep_folder": True}),
        "method": Method(),
        "coarse": study.coarse and _solved_once(study.coarse),
        "grids": tuple(map(_solved_once, study.grids)),
    }
    return _solved_once(study).model_copy(update=update)


def _solved_once(part: Part) -> Part:
    resources = part.resources.model_copy(update={"retries": 0})
    return part.model_copy(update={"samples": 1, "resources": resources})


def _describe_outputs(campaign: Campaign, status: Status) -> Iterator[str]:
    for name in status.snapshot.grids:
        array = campaign.samples[name].isel(sample=0).load()
        values = f"{float(array.max()):g} {array.attrs.get('units', '')}".rstrip()
        if array.ndim:
            shape = f"{' × '.join(map(str, array.shape))} values along {joined(array.dims)}"
            values = f"{shape}, from {float(array.min()):g} to {values}"
        yield f"Output {name}: {values}"
    yield from reading_warnings(status.snapshot)


def _describe_level(status: Status, level: Level) -> Iterator[str]:
    own = status.snapshot
    other = own.levels[level.name]
    sample = "A coarse sample" if level.is_coarse else f"A sample with {level.label}"
    if not len(other.points):
        yield f"{sample} was not tried, since the first solve gave no output."
    elif not (failure := read_status(other.folder).failures.get(0)):
        yield f"{sample} gave every output."
    elif other.records:
        yield f"{sample} lacks {failure.message}."
    else:
        yield f"{sample} failed: {failure.message}\n{failure.log_tail}".rstrip()
    if other.manifest.sketches_only:  # It only guides the points, which needs no common grid.
        return
    lost = "grid error" if level.cell_size else "correction"
    for output in own.grids:
        if output in other.grids and (reason := why_not_comparable(own, other, output)):
            yield (
                f"Warning: its {output} cannot be compared with the study's own, so {output} will "
                f"get no {lost} from this level: {reason}"
            )
