"""What users are told about a file of a campaign that is cut short, empty or altered."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

from orchestrator.common.errors import InputError

log = logging.getLogger(__name__)
# What `json` and NumPy raise for such a file, and what follows from JSON of another structure.
PARSE_ERRORS = (ValueError, KeyError, TypeError, AttributeError, EOFError)


class DamagedFileError(InputError):
    """A file that the campaign needs cannot be understood. `way_on` says what to do about it."""

    def __init__(self, path: Path, way_on: str) -> None:
        super().__init__(path, way_on)
        self.path = path
        self.way_on = way_on

    def __str__(self) -> str:
        return describe_damage(self.path, self.way_on)


def describe_damage(path: Path, way_on: str) -> str:
    return f"{path} is damaged: it is empty, cut short or altered. {way_on}"


@contextlib.contextmanager
def reading(path: Path, way_on: str | Callable[[], str]) -> Iterator[None]:
    """Turn an error in parsing `path` into a `DamagedFileError`."""
    try:
        yield
    except PARSE_ERRORS as error:
        if isinstance(error, InputError):
            raise
        raise DamagedFileError(path, way_on() if callable(way_on) else way_on) from None


@functools.cache
def warn_of_damage(path: Path, way_on: str) -> None:
    """Warn once about a file that the campaign can do without."""
    log.warning("Warning: %s", describe_damage(path, way_on))
