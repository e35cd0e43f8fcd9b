"""Advice about OpenFOAM cases. The mesh is one tetrahedron, with two patches of two faces."""

from tests.readers.advice.case import Advice


def foam_file(kind, text):
    return f"FoamFile {{ format ascii; class {kind}; }}\n{text}\n"


def mesh(folder="constant/polyMesh", side="type patch;"):
    patches = (
        f"inlet {{ type patch; nFaces 2; startFace 0; }} side {{ {side} nFaces 2; startFace 2; }}"
    )
    files = {
        "points": foam_file("vectorField", "4((0 0 0) (1 0 0) (0 1 0) (0 0 1))"),
        "faces": foam_file("faceList", "4(3(0 2 1) 3(0 1 3) 3(1 2 3) 3(0 3 2))"),
        "owner": foam_file("labelList", "4(0 0 0 0)"),
        "neighbour": foam_file("labelList", "0()"),
        "boundary": foam_file("polyBoundaryMesh", f"2({patches})"),
        "cellZones": foam_file("regIOobject", "1(core { cellLabels List<label> 1(0); })"),
    }
    return {f"{folder}/{name}": text for name, text in files.items()}


def field(value, kind="volScalarField"):
    conditions = "inlet { type fixedValue; value uniform 9; } side { type cyclic; }"
    return foam_file(kind, f"internalField uniform {value}; boundaryField {{ {conditions} }}")


def case(keys, words, followed, values, files=None, **more):
    keys = {"file": "case.foam", "variable": "p", **keys}
    return Advice(files or CASE, keys, words, followed, values, **more)


CASE = mesh() | {"1/p": field(5), "1/phi": field(0, "surfaceScalarField")}
REGIONS = {
    **mesh("constant/fluid/polyMesh"),
    **mesh("constant/solid/polyMesh"),
    "1/fluid/p": field(5),
    "1/solid/p": field(6),
}
PIECES = {
    **mesh("processor0/constant/polyMesh", "type processor; neighbProcNo 1;"),
    **mesh("processor1/constant/polyMesh", "type processor; neighbProcNo 0;"),
    "processor0/1/p": field(5),
    "processor1/1/p": field(5),
}
PLAIN_LIST = {"p": foam_file("scalarField", "2(5 6)")}

CASES = {
    "flux": case({"variable": "phi"}, "name a patch in `part`", {"part": "inlet"}, [9, 9]),
    "point data": case({"location": "point"}, "remove location", {"location": None}, [5]),
    "too large": case({"max_size": "100B"}, "raise max_size", {"max_size": "1kB"}, [5]),
    "not at the top": case({"file": "1/case.foam"}, "at the top", {"file": "case.foam"}, [5]),
    "folder": case({"file": "."}, "add /case.foam", {"file": "./case.foam"}, [5]),
    "patch without values": case(
        {"part": "side"}, "choose another part", {"part": "inlet"}, [9, 9]
    ),
    "cells at a patch without values": case(
        {"part": "side"},
        "remove part and interpolate",
        {"part": None, "onto": {"points": [[0, 0.2, 0.2]]}},
        [5],
    ),
    "patch and zone": case(
        {"part": ["inlet", "core"]}, "an output for each", {"part": "core"}, [5]
    ),
    "patch and volume": case(
        {"part": ["inlet", "internalMesh"]}, "an output for each", {"part": "internalMesh"}, [5]
    ),
    "regions": case({}, 'add part = "fluid"', {"part": "fluid"}, [5], REGIONS),
    "patch of a region": case({}, '"fluid/PATCH"', {"part": "fluid/inlet"}, [9, 9], REGIONS),
    "two regions": case(
        {"part": ["fluid", "solid"]}, "an output for each", {"part": "solid"}, [6], REGIONS
    ),
    "initial time": case(
        {}, "`times = 0` confirms", {"times": 0}, [5], mesh() | {"0/p": field(5)}, warns=True
    ),
    "last time without the field": case(
        {},
        "add times = 1000.0011$",
        {"times": 1000.0011},
        [6],
        mesh() | {"1000.001/p": field(5), "1000.0011/p": field(6), "1000.0012/T": field(7)},
    ),
    "one processor": case(
        {"file": "processor0/1/p"}, 'file = "case.foam"', {"file": "case.foam"}, [5, 5], PIECES
    ),
    "part without a mesh": case(
        {"file": "p", "part": "inlet"}, "remove part", {"part": None}, [5, 6], PLAIN_LIST
    ),
}
