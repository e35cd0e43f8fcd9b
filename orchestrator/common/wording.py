"""Pieces of sentences that many messages need."""

from collections.abc import Iterable

_MOST_LISTED = 20


def listed(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """The items with commas between them. A list of more than `most` is cut short."""
    words = list(map(str, items))
    shown = ", ".join(words[:most])
    return f"{shown} and {len(words) - most} more" if len(words) > most else shown


def joined(items: Iterable[object]) -> str:
    """The items as a part of a sentence, such as "lift, drag and cp"."""
    words = list(items)
    if not 1 < len(words) <= _MOST_LISTED:
        return listed(words)
    return f"{listed(words[:-1])} and {words[-1]}"


def counted(count: int, noun: str) -> str:
    """For example "1 sample" or "1,024 samples"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
