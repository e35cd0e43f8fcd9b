"""The jobs and profiles that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries them inside the package; a checkout has them beside it.
_HOME = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def bundled_jobs() -> dict[str, Path]:
    """The study file of each bundled job, by name."""
    return {path.parent.name: path for path in sorted(_HOME.glob("jobs/*/study.toml"))}


def bundled_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_HOME.glob("cluster_profiles/*.toml"))}
