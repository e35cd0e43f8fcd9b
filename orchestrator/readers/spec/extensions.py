"""Moved to `formats`."""

from orchestrator.readers.spec.formats import is_case_stub as is_case_stub
