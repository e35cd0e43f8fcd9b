"""CGNS files. A part is a base, a zone or a boundary condition."""

from typing import Any

from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

from orchestrator.common.suggestions import same_spelling
from orchestrator.common.wording import listed
from orchestrator.readers.formats.blocks import read_blocks
from orchestrator.readers.formats.vtk.cgns_nodes import CgnsNode, read_nodes
from orchestrator.readers.formats.vtk.composites import blocks_at, stated_times
from orchestrator.readers.formats.vtk.opening import complaints_raised
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable


def times(request: Request) -> list[float]:
    stated = stated_times(_reader(request, read_nodes(request)))
    return [] if stated == [0] else stated  # VTK gives a steady file the time 0


def read(request: Request) -> Variable:
    root = read_nodes(request)
    reader = _reader(request, root)
    with complaints_raised():
        reader.UpdateInformation()
    for kind in ("Bases", "Families", "PointArrays", "CellArrays", "FaceArrays"):
        getattr(reader, f"EnableAll{kind}")()
    reader.SetLoadBndPatch(_wants_boundaries(request, root))
    return read_blocks(request, blocks_at(request, reader))


def _zones(root: CgnsNode) -> list[CgnsNode]:
    return [zone for base in root.having("CGNSBase_t") for zone in base.having("Zone_t")]


def _wants_boundaries(request: Request, root: CgnsNode) -> bool:
    wholes = [node.name for node in (*root.children, *_zones(root))]
    names = (
        part.strip("/").split("/")[-1] for part in request.output.parts if isinstance(part, str)
    )
    return any(not same_spelling(name, wholes) for name in names)


def _reader(request: Request, root: CgnsNode) -> Any:
    for zone in _zones(root):
        _check_solutions(zone)
    reader = vtkCGNSReader()
    reader.SetFileName(str(request.path))
    return reader


def _check_solutions(zone: CgnsNode) -> None:
    """Refuse several solutions without times, of which VTK would silently take the first."""
    steps = [child.name for node in zone.having("ZoneIterativeData_t") for child in node.children]
    if any(name.startswith("FlowSolution") for name in steps):
        return
    holders: dict[tuple[str, str], list[str]] = {}
    for solution in zone.having("FlowSolution_t"):
        place = next((location.text for location in solution.having("GridLocation_t")), "Vertex")
        for array in solution.having("DataArray_t"):
            holders.setdefault((place, array.name), []).append(solution.name)
    for (_, name), solutions in holders.items():
        if len(solutions) > 1:
            raise ValueError(
                f"its zone {zone.name} has {name} in the solutions {listed(solutions)}, "
                "and no times for them: let the solver write FlowSolutionPointers, or only one"
            )
