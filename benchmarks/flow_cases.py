"""The flows that the solver's benchmarks run."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from orchestrator import Study
from orchestrator.flow.case import Case
from orchestrator.flow.communicator import Communicator
from orchestrator.flow.cpu import Cpu
from orchestrator.flow.device import Device
from orchestrator.flow.flow import Flow
from orchestrator.flow.grid import StaggeredGrid
from orchestrator.flow.simulate import simulate
from orchestrator.study.templates import render_file, template_names


def rising_bubble(case: int, cells: int) -> str:
    """A case of Adelsberger et al. (2014), with `cells` cells across."""
    density, viscosity, tension = {1: (100, 1, 24.5), 2: (1, 0.1, 1.96)}[case]
    return f"""
        size = [1, 2, 1]
        cells = [{cells}, {2 * cells}, {cells}]
        end_time = 3
        gravity = [0, -0.98, 0]
        surface_tension = {tension}
        liquid = {{ density = 1000, viscosity = 10 }}
        gas = {{ density = {density}, viscosity = {viscosity} }}
        bubbles = [{{ center = [0.5, 0.5, 0.5], radius = 0.25 }}]
    """


def bundled(job: str, point: Mapping[str, float], **constants: float) -> str:
    study = Study.load(job, {f"constants.{name}": value for name, value in constants.items()})
    names = template_names(study, point, 0, "")
    return render_file(Path(study.folder, "case.toml.j2"), names).decode()


def at_rest(text: str, device: Device | None = None) -> Flow:
    case = Case.model_validate(tomllib.loads(text))
    return Flow(case, StaggeredGrid.split(case.cells, device or Cpu(), Communicator()))


def solved(text: str) -> dict[str, np.ndarray]:
    return simulate(at_rest(text))
