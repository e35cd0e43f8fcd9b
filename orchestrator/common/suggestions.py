"""Which name a misspelling means."""

import difflib
import re
from collections.abc import Iterable


def same_spelling(word: str, choices: Iterable[str]) -> str | None:
    """The one choice that `word` is, apart from letter case, spaces, hyphens and underscores."""
    choices = list(choices)
    if word in choices:
        return word
    matches = [choice for choice in choices if _plain(choice) == _plain(word)]
    return matches[0] if len(matches) == 1 else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence with the nearest choice, or else with all of them."""
    by_spelling = {_plain(choice): choice for choice in choices}
    if close := difflib.get_close_matches(_plain(word), by_spelling, n=1):
        return f"Did you mean {by_spelling[close[0]]!r}?"
    return f"Choose from: {', '.join(list(by_spelling.values())[:40]) or '(none)'}"


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).casefold()
