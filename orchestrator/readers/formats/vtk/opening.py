"""Opening VTK files with the VTK library, which reports faults by printing and carries on."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

from orchestrator.readers.files import head_of
from orchestrator.readers.request import Request

_XML_KINDS = ("ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid", "PolyData")
# VTK prints these about parts of a file that it does not read. The rest is read correctly.
_NOTICE = re.compile(
    r"is higher than the reader supported version|Skipping case file section"
    r"|won't be read, because it is not supported yet"
    r"|(?:match|boundary|Vector glyphs) files not supported yet"
    r"|[cC]onstant per part not yet supported"
)


def xml_kind(head: bytes) -> str | None:
    """Return a type like `UnstructuredGrid`, or None for a file that is not VTK's XML."""
    kind = re.search(rb"<VTKFile[^>]*\stype=[\"'](\w+)", head.replace(b"\0", b""))
    return kind[1].decode() if kind else None


def xml_reader(kind: str) -> Any:
    if kind not in _XML_KINDS and kind[1:] not in _XML_KINDS:
        raise ValueError(
            f"it is a {kind}, and not a single grid: name one of the files that it lists"
        )
    return getattr(vtkIOXML, f"vtkXML{kind}Reader")()


def load_dataset(request: Request, may_be_empty: bool = False) -> Any:
    """Load one grid from a legacy or an XML file, together with its parallel pieces."""
    head = head_of(request.path)
    kind = xml_kind(head)
    if kind is None and b"vtk datafile" not in head[:1024].lower():
        raise ValueError("it is not a VTK file")
    reader = xml_reader(kind) if kind else _legacy_reader()
    _check_size(request, request.path, head)
    is_parallel = kind not in (None, *_XML_KINDS)
    listing = request.path.read_bytes() if is_parallel else b""  # may be longer than the head
    for source in re.findall(rb"<Piece[^>]*\sSource=[\"']([^\"']+)", listing):
        piece = request.need(request.path.parent / source.decode())
        if not piece.is_file():
            raise ValueError(f"its piece {source.decode()} is missing")
        _check_size(request, piece, head_of(piece))
    if kind is None and re.search(rb"\n\s*ASCII\s", head[:1024], re.IGNORECASE):
        # VTK can miss the early end of a text file, but not a keyword where a number should be.
        reader.ReadFromInputStringOn()
        reader.SetInputString(request.path.read_text(errors="replace") + "\nFIELD end 0\n")
    else:
        reader.SetFileName(str(request.path))
    with complaints_raised():
        reader.Update()
    if (dataset := reader.GetOutput()) is None or not (may_be_empty or dataset.GetNumberOfPoints()):
        raise ValueError("it holds no grid")
    return dataset


def _legacy_reader() -> Any:
    reader = vtkIOLegacy.vtkDataSetReader()
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()  # by default, it reads only the first of each kind
    return reader


def _check_size(request: Request, path: Path, head: bytes) -> None:
    """VTK allocates what the header declares. A real point or cell takes at least one byte."""
    counts = re.findall(rb"(?:NumberOf(?:Points|Cells)=[\"']\s*|\n(?:POINTS|CELLS) +)(\d+)", head)
    sizes = [int(count) for count in counts]
    for dimensions in re.findall(rb"\nDIMENSIONS +(\d+) +(\d+) +(\d+)", head):
        sizes.append(math.prod(map(int, dimensions)))
    for extent in re.findall(rb"Extent=[\"']([-\d\s]+)", head):
        bounds = list(map(int, extent.split()))
        sizes.append(math.prod(b - a + 1 for a, b in zip(bounds[::2], bounds[1::2], strict=True)))
    length, largest = path.stat().st_size, max(sizes, default=0)
    is_dense = not re.search(rb"compressor=|type=[\"']P[IRSUP]|WholeExtent.*Source=", head, re.S)
    is_piece = path != request.path
    if is_dense and not is_piece and largest > length:
        raise ValueError(f"{largest:,} points or cells are declared, but it has {length:,} bytes")
    request.check_size([max(largest * 4, length)], 1)


@contextmanager
def complaints_raised() -> Iterator[None]:
    """Turn VTK's messages into an error.

    Warnings count too: for a file that is cut short, VTK only warns and returns random values.
    """
    window, previous = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(window)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(previous)
    printed = window.GetOutput()  # this is bytes if the message is not valid UTF-8
    text = printed.decode(errors="replace") if isinstance(printed, bytes) else printed
    for complaint in filter(str.strip, text.split("\n\n")):
        if not _NOTICE.search(complaint):
            words = re.sub(r"^.*?line \d+\s*(\w+ \(\w+\): )?", "", complaint, flags=re.S)
            raise ValueError(f"VTK cannot read it: {' '.join(words.split()):.300}")
