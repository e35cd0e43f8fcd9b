"""Suggestions for a misspelled name."""

import difflib
import re
from collections.abc import Iterable


def same_spelling(word: str, choices: Iterable[str]) -> str | None:
    """The one choice that equals `word`, ignoring case, spaces, hyphens and underscores."""
    choices = list(choices)
    if word in choices:
        return word
    matches = [choice for choice in choices if _plain(choice) == _plain(word)]
    return matches[0] if len(matches) == 1 else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice. If none is near, it lists them all."""
    by_spelling = {_plain(choice): choice for choice in choices}
    if close := difflib.get_close_matches(_plain(word), by_spelling, n=1):
        return f"Did you mean {by_spelling[close[0]]!r}?"
    return f"Choose from: {', '.join(list(by_spelling.values())[:40]) or '(none)'}"


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).casefold()
