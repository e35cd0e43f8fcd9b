"""Tables of numbers as spreadsheets, solvers and people write them.

`lines` and `cells` cut the text up. `layout` finds the first row, `headers` the names above it, and
`body` reads the rows, less the `summaries`. Where a file can be read in two ways, they refuse it
with a `LayoutError`, or leave a remark. Either names the key that decides.
"""

from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.lines import LayoutError
from orchestrator.readers.formats.tables.reading import read_table
from orchestrator.readers.formats.tables.table import Row, Table

__all__ = ["LayoutError", "Row", "Table", "TableKeys", "read_table"]
