"""Short names for the parts of a study, which stay the same as long as their meaning does."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePath

from orchestrator.readers.spec.output import NOT_READ_WITH, Output


def fingerprint(value: object) -> str:
    """A short hash of anything that JSON can hold. It is part of the campaign format."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def output_key(name: str, output: Output, hashes: Mapping[str, str]) -> str:
    """A fingerprint of how an output is read. `hashes` has the study's files by their paths.

    Keys at their default do not count, so a release may add keys. The name counts only where it
    picks the value from a function's results or from a table's columns.
    """
    keys = output.model_dump(mode="json", exclude_defaults=True, exclude=set(NOT_READ_WITH))
    files = [hashes.get(normalized(file)) for file in output.helper_files]
    return fingerprint([keys, files, None if output.is_read_from_files else name])


def normalized(source: str) -> str:
    """A path from the study file, as it is spelled among the hashes."""
    return str(PurePath(source))
