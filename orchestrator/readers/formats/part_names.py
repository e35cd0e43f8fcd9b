"""Which of a file's blocks, zones or tables the key `part` names."""

from collections.abc import Sequence

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.common.wording import counted


def matching_parts(part: str | int, paths: Sequence[tuple[str, ...]]) -> list[int]:
    """Return the indices of the matching paths. A path is a name after the names of its parents.

    `part` is a number from 1, a name, a parent's name, or a path like `boundary/inlet`.
    """
    if isinstance(part, int):
        if part > len(paths):
            raise ValueError(f"it has only {counted(len(paths), 'part')}, not {part}")
        return [part - 1]
    by_name: dict[str, list[int]] = {}
    for index, path in enumerate(paths):
        ends = range(len(path), 0, -1)
        for name in dict.fromkeys(
            "/".join(path[start:end]) for end in ends for start in range(end)
        ):
            by_name.setdefault(name, []).append(index)
    if not by_name:
        raise ValueError("it has no named parts: remove part")
    if (found := same_spelling(part.strip("/"), by_name)) is None:
        names = dict.fromkeys(name for path in paths for name in path)
        raise ValueError(f"it has no part {part!r}. {suggestion(part, names)}")
    return by_name[found]
