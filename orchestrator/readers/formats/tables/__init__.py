"""Tables of numbers as spreadsheets, solvers and people write them.

`table_file` runs these steps:

1. `lines` and `cells` split the text. `sections` finds the one table that `part` names.
2. `layout` finds the first row, and `headers` finds the names above it.
3. `body` reads the rows, and leaves out those that `summaries` recognizes as totals by their marks.

`columns` then makes an output from the `Table`. If a file can be read in two ways, it is refused
with a `LayoutError` or gets a warning. Both name the key that decides.
"""

from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.lines import LayoutError
from orchestrator.readers.formats.tables.table import Row, Table
from orchestrator.readers.formats.tables.table_file import read_table

__all__ = ["LayoutError", "Row", "Table", "TableKeys", "read_table"]
