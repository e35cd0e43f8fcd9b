"""What a user can say about a table's layout."""

from dataclasses import dataclass

# So many lines at the top, or at the end if negative; or a list of line numbers and first words.
Skip = int | str | tuple[int | str, ...]


@dataclass(frozen=True)
class TableKeys:
    header: int | None = None  # the line of names, from 1. 0 says that there is none.
    skip: Skip | None = None
    decimal: str | None = None
    sheet: str | None = None
