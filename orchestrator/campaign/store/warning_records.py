"""Warnings as the store keeps them: a kind and its values. `status/` puts them into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class WarningRecord:
    """A warning about one output. The values have the types of JSON."""

    kind: str
    values: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(stored: "WarningRecord | Mapping[str, Any] | str") -> "WarningRecord":
        """Read a stored warning. Release 1.1.0 stored sentences, which get the kind `text`."""
        if isinstance(stored, str):
            return WarningRecord("text", {"text": stored})
        return stored if isinstance(stored, WarningRecord) else WarningRecord(**stored)
