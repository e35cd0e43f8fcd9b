"""Wording advice for the way in which the user can describe a table."""

import re
from enum import Enum, auto

CONFIRM_WITH_SKIP = "If this is correct, add the line to `skip` to hide this warning"
_KEY = re.compile(r"`(header|skip|decimal|sheet)(?: = \[?([^`\]]+)\]?)?`")
_EDIT_FILE = (
    "Edit the file so that it holds only one line of names and the rows, with a point as the "
    "decimal mark"
)


class KeySource(Enum):
    """Where the user can give keys like `header` and `skip`."""

    STUDY = auto()  # with an output, or with its `measured`
    FLAGS = auto()  # on the command line of `colloc import`
    NOWHERE = auto()  # as for a table of points, or that of an empirical parameter

    def advice(self, with_keys: str, without_keys: str = _EDIT_FILE) -> str:
        """Choose advice that this user can follow. As a flag, `header = 0` is `--header 0`."""
        if self is KeySource.FLAGS:
            return _KEY.sub(lambda key: f"`--{' '.join(filter(None, key.groups()))}`", with_keys)
        return with_keys if self is KeySource.STUDY else without_keys

    @property
    def leave_out(self) -> str:
        """How to leave out a line, as the end of a sentence."""
        return self.advice("start the line with # or list it in `skip`", "start the line with #")
