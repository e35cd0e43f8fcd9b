"""CGNS files. A part is a base, a zone or a boundary condition."""

from typing import Any

from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.formats.blocks import read_blocks
from orchestrator.readers.formats.vtk.cgns_nodes import Node, read_nodes
from orchestrator.readers.formats.vtk.composites import blocks_at, stated_times
from orchestrator.readers.formats.vtk.files import complaints_raised
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable


def cgns_times(request: Request) -> list[float]:
    times = stated_times(_reader(request, read_nodes(request)))
    return [] if times == [0] else times  # VTK's word for a steady file


def read_cgns(request: Request) -> Variable:
    root = read_nodes(request)
    reader = _reader(request, root)
    with complaints_raised():
        reader.UpdateInformation()
    for kind in ("Bases", "Families", "PointArrays", "CellArrays", "FaceArrays"):
        getattr(reader, f"EnableAll{kind}")()
    reader.SetLoadBndPatch(_wants_boundaries(request, root))
    return read_blocks(request, blocks_at(request, reader))


def _zones(root: Node) -> list[Node]:
    return [zone for base in root.having("CGNSBase_t") for zone in base.having("Zone_t")]


def _wants_boundaries(request: Request, root: Node) -> bool:
    wholes = [each.name for each in (*root.children, *_zones(root))]
    names = (
        part.strip("/").split("/")[-1] for part in request.output.parts if isinstance(part, str)
    )
    return any(not same_spelling(name, wholes) for name in names)


def _reader(request: Request, root: Node) -> Any:
    for zone in _zones(root):
        _check_solutions(zone)
    reader = vtkCGNSReader()
    reader.SetFileName(str(request.path))
    return reader


def _check_solutions(zone: Node) -> None:
    """Of several solutions that no time points to, VTK would take the first without a word."""
    steps = [each.name for node in zone.having("ZoneIterativeData_t") for each in node.children]
    if any(name.startswith("FlowSolution") for name in steps):
        return
    holders: dict[tuple[str, str], list[str]] = {}
    for solution in zone.having("FlowSolution_t"):
        place = next((each.text for each in solution.having("GridLocation_t")), "Vertex")
        for array in solution.having("DataArray_t"):
            holders.setdefault((place, array.name), []).append(solution.name)
    for (_, name), solutions in holders.items():
        if len(solutions) > 1:
            raise ValueError(
                f"its zone {zone.name} has {name} in the solutions {', '.join(solutions[:8])}, "
                "and no times for them: have the solver write FlowSolutionPointers, or only one"
            )
