"""Filling a sample's folder with the solver's inputs."""

import shutil
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.campaign.create import input_copy
from orchestrator.study.inputs import destination, is_template, placements
from orchestrator.study.study import Study
from orchestrator.study.templates import render_file


def prepare_folder(study: Study, inputs: Path, work: Path, names: Mapping[str, Any]) -> list[Path]:
    """Copy, render and link the inputs, and return the files that were rendered.

    `inputs` is the campaign's copy. What else `work` holds, such as a checkpoint, stays.
    """
    rendered = []
    for source in study.solver.inputs:
        for path, relative in placements(input_copy(inputs, source), source):
            target = work / relative
            if path.is_dir():
                target.mkdir(parents=True, exist_ok=True)
                continue
            _make_room(target)
            if is_template(path):
                target.write_bytes(render_file(path, names))
                rendered.append(target)
            else:
                shutil.copyfile(path, target)
            target.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
    link_inputs(study, work, replace_others=True)
    return rendered


def link_inputs(study: Study, work: Path, replace_others: bool) -> None:
    for source in study.solver.links:
        link = work / destination(source)
        if replace_others or not link.exists():
            _make_room(link)
            link.symlink_to((study.folder / source).resolve())


def _make_room(target: Path) -> None:
    """An earlier attempt may have left a link here, and writing would go through it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
