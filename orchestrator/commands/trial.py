"""One solve at the parameters' medians, to try a study before its jobs are queued."""

from pathlib import Path

import numpy as np

from orchestrator.campaign.create import create_campaign, hash_inputs
from orchestrator.campaign.fs.paths import Folder
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import values_at
from orchestrator.common.errors import CollocError
from orchestrator.common.quantities import format_size
from orchestrator.driver.run import run
from orchestrator.status.warnings import reading_warnings
from orchestrator.study.checks import medians
from orchestrator.study.fingerprints import fingerprint, normalized
from orchestrator.study.inputs import is_template, placements
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

_SHOWN_LINES = 60


def run_trial(study: Study, profile: Profile, out: Path | None) -> str:
    """A campaign of one sample beside the real one, so that it runs just as the others will."""
    folder, point = trial_folder(study, profile, out), medians(study)
    solver = study.solver.model_copy(update={"keep_folder": True})
    resources = study.resources.model_copy(update={"retries": 0})
    update = {"samples": 1, "solver": solver, "resources": resources, "method": Method()}
    if study.coarse:
        one = {"samples": 1, "resources": study.coarse.resources.model_copy(update={"retries": 0})}
        update["coarse"] = study.coarse.model_copy(update=one)
    study, is_solved = study.model_copy(update=update), folder.record(0).exists()
    if not folder.manifest.exists():
        create_campaign(folder, study, profile, np.array([list(point.values())]), given=1)
    campaign = run(study, profile, folder.root, retry_failed=not is_solved)
    status = campaign.status()

    lines = [
        f"Trial at {values_at(study.parameters, point.values())}, in {folder.work(0)}",
        *_rendered_inputs(study, folder.work(0)),
    ]
    if is_solved:
        lines.append(f"This solve is an earlier trial's. For a new one, delete {folder.root}")
    if not status.snapshot.records and (failure := status.failures.get(0)):
        raise CollocError("\n".join([*lines, failure.log_tail, f"It failed: {failure.message}"]))
    for name in status.snapshot.grids:
        array = campaign.samples[name].isel(sample=0).load()
        extent = f"{dict(array.sizes)}, from {float(array.min()):g} to " if array.ndim else ""
        lines.append(
            f"Output {name}: {extent}{float(array.max()):g} {array.attrs.get('units', '')}"
        )
    lines += reading_warnings(status.snapshot)
    if status.coarse:
        failure = status.coarse.failures.get(0)
        outcome = f"lacks {failure.message}" if failure else "gave every output"
        lines.append(f"A coarse sample {outcome}.")
    if folder.archive(0).exists():
        lines.append(
            f"The kept files take {format_size(folder.archive(0).stat().st_size)} a sample."
        )
    if failure := status.failures.get(0):
        advice = "Mend [outputs] and try again: that needs no new solve."
        raise CollocError("\n".join([*lines, f"It failed:\n{failure.message}", advice]))
    return "\n".join(lines)


def trial_folder(study: Study, profile: Profile, out: Path | None) -> Folder:
    """Named by what the solver is given, and where. So a trial of other outputs finds its solve."""
    real = Folder.of(study.name, out).root
    given = study.model_dump(
        mode="json",
        include={
            "constants": True,
            "resources": True,
            "solver": {"inputs", "links", "commands", "function"},
        },
    )
    helpers = set(map(normalized, study.helper_files()))
    hashes = {file: each for file, each in hash_inputs(study).items() if file not in helpers}
    where = profile.model_dump(mode="json", exclude={"dashboard_port", "poll_interval"})
    identity = fingerprint(
        [given, hashes, values_at(study.parameters, medians(study).values()), where]
    )
    return Folder(real.with_name(f"{real.name}-trial-{identity[:6]}"))


def _rendered_inputs(study: Study, work: Path) -> list[str]:
    lines = []
    for source in study.solver.inputs:
        for path, relative in placements(study.folder / source, source):
            if is_template(path) and (work / relative).is_file():
                text = (work / relative).read_text(errors="replace").splitlines()
                more = [f"... {len(text)} lines in all"] if len(text) > _SHOWN_LINES else []
                lines += [f"--- {relative}", *text[:_SHOWN_LINES], *more]
    return lines
