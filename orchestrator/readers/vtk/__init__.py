"""The formats that are read through the VTK library."""

from orchestrator.readers.vtk.collections import read_vtk

__all__ = ["read_vtk"]
