"""A campaign from a table of runs that were made elsewhere.

`roles` decides what each column is, `naming` gives outputs their names, `runs` picks the rows, and
`campaign` stores them.
"""

from orchestrator.commands.importing.campaign import import_runs

__all__ = ["import_runs"]
