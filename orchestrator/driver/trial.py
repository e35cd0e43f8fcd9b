"""One solve at the parameters' medians, to try a study before its jobs are queued."""

import secrets
from pathlib import Path

import numpy as np

from orchestrator.campaign.attempts import read_ledger
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.folder import Folder
from orchestrator.driver.start import run
from orchestrator.errors import CollocError
from orchestrator.study.checks import medians
from orchestrator.study.inputs import is_template, placements
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

_SHOWN_LINES = 60


def run_trial(study: Study, profile: Profile, out: Path | None) -> str:
    """A campaign of one sample beside the real one, so that it runs just as the others will."""
    real = Folder.of(study.name, out).root
    folder = Folder(real.with_name(f"{real.name}-trial-{secrets.token_hex(2)}"))
    solver = study.solver.model_copy(update={"keep_folder": True})
    resources = study.resources.model_copy(update={"retries": 0})
    study = study.model_copy(update={"samples": 1, "solver": solver, "resources": resources})
    point = medians(study)
    create_campaign(folder, study, profile, np.array([list(point.values())]), given=1)
    campaign = run(study, profile, folder.root)

    lines = [f"Trial at {point}, in {folder.work(0)}", *_rendered_inputs(study, folder.work(0))]
    if not folder.record(0).exists() and (failure := read_ledger(folder, 0).last_failure):
        raise CollocError("\n".join([*lines, failure.log_tail, f"It failed: {failure.message}"]))
    samples = campaign.samples.isel(sample=0).drop_vars([*study.parameters, "done"])
    for name, array in samples.data_vars.items():
        values = array.values
        extent = f"{dict(array.sizes)}, from {values.min():g} to " if values.ndim else ""
        lines.append(f"Output {name}: {extent}{values.max():g} {array.attrs.get('units', '')}")
    return "\n".join(lines)


def _rendered_inputs(study: Study, work: Path) -> list[str]:
    lines = []
    for source in study.solver.inputs:
        for path, relative in placements(study.folder / source, source):
            if is_template(path) and (work / relative).is_file():
                text = (work / relative).read_text(errors="replace").splitlines()
                more = [f"... {len(text)} lines in all"] if len(text) > _SHOWN_LINES else []
                lines += [f"--- {relative}", *text[:_SHOWN_LINES], *more]
    return lines
