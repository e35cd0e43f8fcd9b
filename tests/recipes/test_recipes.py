"""The recipes of the manual. Code_Saturne is not needed, so its recipe is only prepared."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from orchestrator import Study
from orchestrator.readers.files import SolverFiles
from orchestrator.sample.outputs import read_outputs
from orchestrator.sample.prepare import prepare_folder
from tests.readers.calculix_jobs import ccx

RECIPES = Path(__file__).parents[2] / "docs/recipes"


def prepared(name, work, **parameters):
    study = Study.load(RECIPES / name)
    prepare_folder(study, study.folder, work, {**study.constants, **parameters})
    return study


@pytest.mark.slow
def test_the_cantilever_bends_as_beam_theory_says(tmp_path):
    young, load = 2e5 + 1 / 3, 100 / 3
    study = prepared("calculix", tmp_path, young=young, load=load)
    ccx(tmp_path, (tmp_path / "beam.inp").read_text(), "beam")
    found = read_outputs(study, study.folder, SolverFiles(tmp_path), study.outputs)
    # Beam theory ignores the solid's clamped end, which makes it about 1% stiffer.
    assert found["tip"].values == pytest.approx(load * 200**3 / (3 * young * 1e4 / 12), rel=0.02)
    assert found["displacement"].values[1].max() == pytest.approx(found["tip"].values, rel=1e-3)
    assert found["reaction"].values == pytest.approx(-load, rel=1e-5)
    x, y, _ = found["stress"].coordinates["mesh_points"].values.T
    on_top_at_midspan = found["stress"].values[(x == 100) & (y == 5)]
    assert on_top_at_midspan.mean() == pytest.approx(load * 100 * 5 / (1e4 / 12), rel=0.02)
    assert not any(variable.warnings for variable in found.values())


def test_the_channel_gets_its_parameters_and_a_face_group_for_each_boundary(tmp_path, monkeypatch):
    prepared("code-saturne", tmp_path, inflow=1.125, viscosity=0.0875)
    setup = ElementTree.parse(tmp_path / "DATA/setup.xml")
    assert setup.findtext(".//inlet//norm") == "1.125"
    assert setup.findtext(".//property[@name='molecular_viscosity']/initial_value") == "0.0875"
    monkeypatch.chdir(tmp_path)
    runpy.run_path("channel.py")
    mesh = meshio.read("channel.msh", "gmsh")
    centers = mesh.points[mesh.cells_dict["quad"]].mean(axis=1)
    groups = mesh.cell_data_dict["gmsh:physical"]["quad"]
    planes = {"inlet": (0, [0]), "outlet": (0, [10]), "walls": (1, [0, 1]), "sides": (2, [0, 0.1])}
    for label, (axis, positions) in planes.items():
        group = int(setup.findtext(f".//boundary[@label='{label}']"))
        assert np.unique(centers[groups == group, axis].round(9)).tolist() == positions
