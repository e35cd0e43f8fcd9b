"""Small cases that OpenFOAM itself meshes, solves and converts."""

import os
import shutil
import subprocess

import pytest

CELLS = (5, 4, 3)
_FILES = {
    "system/blockMeshDict": """
        vertices ((0 0 0) (2 0 0) (5 0 0) (0 2 0) (2 2 0) (5 2 0)
                  (0 0 1) (2 0 1) (5 0 1.4) (0 2 1) (2 2 1) (5 2 1.4));
        blocks (hex (0 1 4 3 6 7 10 9) left (2 4 3) simpleGrading (1 3 1)
                hex (1 2 5 4 7 8 11 10) right (3 4 3) simpleGrading (2 3 1));
        boundary (inlet { type patch; faces ((0 6 9 3)); }
                  outlet { type patch; faces ((2 5 11 8)); }
                  floor { type wall; faces ((0 1 7 6) (1 2 8 7)); }
                  roof { type patch; faces ((6 7 10 9) (7 8 11 10)); });
        defaultPatch { name sides; type wall; }""",
    "system/controlDict": """
        startFrom latestTime; startTime 0; stopAt endTime; endTime 0.3; deltaT 0.05;
        writeControl timeStep; writeInterval 2; writeFormat ascii; writePrecision 17;""",
    "system/fvSchemes": """
        ddtSchemes { default Euler; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } interpolationSchemes { default linear; }
        laplacianSchemes { default Gauss linear corrected; }
        snGradSchemes { default corrected; }""",
    "system/fvSolution": """
        solvers { "(p|U|cellMotionU).*" { solver PBiCGStab; preconditioner diagonal;
                                          tolerance 1e-9; relTol 0; } }
        PISO { nCorrectors 2; }""",
    "system/decomposeParDict": """
        numberOfSubdomains 4; method simple; simpleCoeffs { n (2 2 1); delta 0.001; }""",
    "constant/transportProperties": "nu 0.1;",
}
_FIELDS = {
    "U": """dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0);
        boundaryField { inlet { type fixedValue; value uniform (1 0.2 0.1); }
                        outlet { type zeroGradient; } roof { type slip; }
                        wall { type noSlip; } }""",
    "p": """dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField { outlet { type fixedValue; value uniform 0; }
                        ".*" { type zeroGradient; } }""",
}


def foam(case, *commands):
    if not shutil.which("blockMesh"):
        pytest.skip("OpenFOAM is not installed")
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": str(case)}
    script = " && ".join(commands)
    done = subprocess.run(script, shell=True, cwd=case, env=environment, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()[-3000:]


def put(case, name, text, kind="dictionary"):
    (path := case / name).parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
    path.write_text(f"{header}\n{text}\n")


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def duct(case):
    """Unmeshed. It widens, has graded cells in two zones, and writes at 0.1, 0.2 and 0.3."""
    for name, text in _FILES.items():
        put(case, name, text)
    put(case, "0/U", _FIELDS["U"], "volVectorField")
    put(case, "0/p", _FIELDS["p"], "volScalarField")
    return case


def solved_duct(case):
    """With the cells' centres `C`, their volumes `V` and `grad(U)` at its last time."""
    functions = "'(writeCellCentres writeCellVolumes grad(U))'"
    foam(duct(case), "blockMesh", "icoFoam", f"postProcess -latestTime -funcs {functions}")
    return case


def only_decomposed(case):
    for each in ("0", "0.1", "0.2", "0.3", "constant/polyMesh"):
        shutil.rmtree(case / each)
    for link in [each for each in case.glob("processor*/*/*") if each.is_symlink()]:
        link.unlink()
