"""Fields whose names in stored JSON differ from their names in the code.

The stored names are part of released formats, so they never change.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_STORED_NAMES = {"grid": "form", "missing_reason": "lack", "warnings": "remarks"}
_FIELD_NAMES = {stored: field for field, stored in _STORED_NAMES.items()}


def to_stored(value: "DataclassInstance") -> dict[str, Any]:
    """Like `dataclasses.asdict`, but with the stored name of each field."""
    return asdict(
        value,
        dict_factory=lambda fields: {_STORED_NAMES.get(name, name): item for name, item in fields},
    )


def from_stored(table: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for one dataclass, from its stored table. Nested tables are not changed."""
    return {_FIELD_NAMES.get(name, name): item for name, item in table.items()}
