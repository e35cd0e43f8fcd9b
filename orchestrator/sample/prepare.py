"""Filling a sample's folder with the solver's inputs."""

import shutil
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.input_copies import input_copy
from orchestrator.study.inputs import destination, is_template, placements
from orchestrator.study.study import Study
from orchestrator.study.templates import render_file


def prepare_folder(study: Study, inputs: Path, work: Path, names: Mapping[str, Any]) -> list[Path]:
    """Copy, render, write and link the inputs, and return the files that were rendered.

    `inputs` is the campaign's copy. Other files in `work`, such as a checkpoint, stay.
    """
    rendered = []
    for source in study.solver.inputs:
        for path, relative in placements(input_copy(inputs, source), source):
            if path.is_dir():
                _make_folder(work, relative)
                continue
            target = _make_room(work, relative)
            if is_template(path):
                target.write_bytes(render_file(path, names))
                rendered.append(target)
            else:
                shutil.copyfile(path, target)
            target.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
    if study.solver.write:
        _write_fields(study, Folder(inputs.parent), work, names)
    link_inputs(study, work, replace_others=True)
    return rendered


def link_inputs(study: Study, work: Path, replace_others: bool) -> None:
    for source in study.solver.links:
        relative = destination(source)
        if replace_others or not (work / relative).exists():
            _make_room(work, relative).symlink_to((study.folder / source).resolve())


def _write_fields(study: Study, campaign: Folder, work: Path, names: Mapping[str, Any]) -> None:
    from orchestrator.campaign.modes import stored_sites
    from orchestrator.random_fields.writers import needs_places, write_field

    for name, file in study.solver.write.items():
        sites = stored_sites(campaign, study, name) if needs_places(file) else None
        write_field(_make_room(work, Path(file)), name, names[name], sites)


def _make_room(work: Path, relative: Path) -> Path:
    """Return a free path. An earlier attempt may have left a link to the user's own file there."""
    target = _make_folder(work, relative.parent) / relative.name
    target.unlink(missing_ok=True)
    return target


def _make_folder(work: Path, relative: Path) -> Path:
    """Return a real folder. A link on the way to it would lead out of the sample's folder."""
    folder = work
    for part in relative.parts:
        folder /= part
        if folder.is_symlink():
            folder.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    return folder
