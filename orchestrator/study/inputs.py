"""The files of a study's inputs, and where each one lands in a sample's folder."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from orchestrator.study.templates import SUFFIX


def destination(source: str) -> Path:
    """An input keeps its path from the study's folder. One from outside keeps only its name."""
    path = Path(source)
    return Path(path.name) if path.is_absolute() or ".." in path.parts else path


def walk(top: Path, skipped: Iterable[Path] = (), *, only_readable: bool = False) -> Iterator[Path]:
    """Yield `top` and everything below it, in a fixed order, and follow symbolic links.

    A link back to a folder that contains it would lead round in a loop, so it is left out. So are
    the folders that are `skipped`.
    """

    def below(directory: Path, closed: frozenset[Path]) -> Iterator[Path]:
        real = directory.resolve()
        closed |= {real, *real.parents}
        for child in sorted(directory.iterdir()):
            if only_readable and not os.access(child, os.R_OK):
                continue
            if not child.is_dir():
                yield child
            elif child.name != "__pycache__" and child.resolve() not in closed:
                yield child
                yield from below(child, closed)

    yield top
    if top.is_dir():
        yield from below(top, frozenset(path.resolve() for path in skipped))


def placements(top: Path, source: str) -> Iterator[tuple[Path, Path]]:
    """Yield each file and folder of the input `source`, which lies at `top`, and its place."""
    for path in walk(top):
        target = destination(source) / path.relative_to(top)
        yield path, target.with_suffix("") if is_template(path) else target


def is_template(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX and not path.is_dir()
