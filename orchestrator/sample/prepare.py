"""Filling a sample's folder with the solver's inputs."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.campaign.create import input_copy
from orchestrator.study.loading import read_text
from orchestrator.study.study import Study
from orchestrator.study.templates import render


def prepare_folder(study: Study, inputs: Path, work: Path, names: Mapping[str, Any]) -> None:
    """An input keeps its relative path, unless that leads outside the study's folder."""
    for source in study.solver.inputs:
        path = Path(source)
        outside = path.is_absolute() or ".." in path.parts
        _place(input_copy(inputs, source), work / (path.name if outside else path), names)


def _place(source: Path, target: Path, names: Mapping[str, Any]) -> None:
    if source.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for entry in source.iterdir():
            _place(entry, target / entry.name, names)
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.suffix == ".j2":
        target = target.with_suffix("")
        target.write_text(render(read_text(source), names, source.name), encoding="utf-8")
    else:
        shutil.copyfile(source, target)
    target.chmod(source.stat().st_mode | 0o200)
