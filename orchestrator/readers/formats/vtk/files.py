"""Moved to `opening`."""

from orchestrator.readers.formats.vtk.opening import load_dataset as load_dataset
