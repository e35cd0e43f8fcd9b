"""Special values in stored JSON, and fields whose stored names differ from those in the code.

They are part of released formats, so they never change.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

SCALAR = ""  # the id of a scalar's grid, which is not stored
TO_THE_END = 2**62  # as the end of a range of bytes in a log
_EVERYWHERE = {"warnings": "remarks"}
IN_RECORDS = _EVERYWHERE | {"grid": "form", "missing_reason": "lack"}


def to_stored(value: "DataclassInstance", names: Mapping[str, str] = _EVERYWHERE) -> dict[str, Any]:
    """Like `dataclasses.asdict`, but with the stored name of each field."""
    return asdict(
        value, dict_factory=lambda fields: {names.get(name, name): item for name, item in fields}
    )


def from_stored(table: Mapping[str, Any], names: Mapping[str, str] = _EVERYWHERE) -> dict[str, Any]:
    """Return one dataclass's arguments from its stored table. Nested tables are not changed."""
    fields = {stored: field for field, stored in names.items()}
    return {fields.get(name, name): item for name, item in table.items()}
