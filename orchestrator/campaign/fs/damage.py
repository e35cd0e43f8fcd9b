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
    """A file that the campaign needs cannot be understood. `advice` says what to do about it."""

    def __init__(self, path: Path, advice: str) -> None:
        super().__init__(path, advice)
        self.path = path
        self.advice = advice

    def __str__(self) -> str:
        return describe_damage(self.path, self.advice)


def describe_damage(path: Path, advice: str) -> str:
    return f"{path} is damaged: it is empty, cut short or altered. {advice}"


@contextlib.contextmanager
def reading(path: Path, advice: str | Callable[[], str]) -> Iterator[None]:
    """Turn an error in parsing `path` into a `DamagedFileError`."""
    try:
        yield
    except PARSE_ERRORS as error:
        if isinstance(error, InputError):
            raise
        raise DamagedFileError(path, advice() if callable(advice) else advice) from None


@functools.cache
def warn_of_damage(path: Path, advice: str) -> None:
    """Warn once about a file that the campaign can do without."""
    log.warning("Warning: %s", describe_damage(path, advice))
