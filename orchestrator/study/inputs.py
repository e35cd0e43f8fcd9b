"""Where each of a study's inputs lands in a sample's folder."""

from collections.abc import Iterator
from pathlib import Path

from orchestrator.study.templates import SUFFIX


def destination(source: str) -> Path:
    """An input keeps its path from the study's folder. One from outside keeps only its name."""
    path = Path(source)
    return Path(path.name) if path.is_absolute() or ".." in path.parts else path


def placements(top: Path, source: str) -> Iterator[tuple[Path, Path]]:
    """Each file and folder of the input `source`, which lies at `top`, and its destination."""

    def walk(path: Path, target: Path) -> Iterator[tuple[Path, Path]]:
        yield path, target.with_suffix("") if is_template(path) else target
        for child in sorted(path.iterdir()) if path.is_dir() else ():
            if child.name != "__pycache__":
                yield from walk(child, target / child.name)

    return walk(top, destination(source))


def is_template(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX and not path.is_dir()
