"""Moved to `read_case`."""

from orchestrator.readers.formats.openfoam.read_case import _patches as _patches
