"""Laying out a new campaign."""

import hashlib
import platform
import secrets
import shutil
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.manifest import Manifest, write_manifest, write_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study
from orchestrator.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "zarr", "xarray", "dask", "distributed")


def create_campaign(
    folder: Folder,
    study: Study,
    profile: Profile,
    points: NDArray[np.float64],
    given: int = 0,
    is_coarse: bool = False,
) -> Manifest:
    """Fill `folder`. The manifest comes last: until it is there, the folder is no campaign."""
    for directory in (folder.records, folder.ledgers, folder.logs, folder.staging):
        directory.mkdir(parents=True, exist_ok=True)
    copy_inputs(study, folder)
    write_points(folder, points)
    versions = {
        "colloc": __version__,
        "python": platform.python_version(),
    }
    manifest = Manifest(
        id=secrets.token_hex(4),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
        study=study,
        profile=profile,
        input_hashes=hash_inputs(study),
        given=given,
        is_coarse=is_coarse,
    )
    write_manifest(folder, manifest)
    return manifest


def input_copy(inputs: Path, source: str) -> Path:
    """Where in a campaign's `inputs` the copy of one of `study.source_files()` lies."""
    path = Path(source)
    parts = path.parts[1:] if path.is_absolute() else path.parts
    return inputs.joinpath(*("_up" if part == ".." else part for part in parts))


def hash_inputs(study: Study) -> dict[str, str]:
    """SHA-256 of every file that the solver or a reader is given, by its path in the study."""
    hashes = {}
    for source in (*study.source_files(), *study.solver.links):
        top = study.folder / source
        files = sorted(top.rglob("*")) if top.is_dir() else [top]
        for file in files:
            if file.is_file() and "__pycache__" not in file.parts:
                with file.open("rb") as content:
                    digest = hashlib.file_digest(content, "sha256").hexdigest()
                hashes[str(Path(source, file.relative_to(top)))] = digest
    return hashes


def copy_inputs(study: Study, folder: Folder) -> None:
    """Jobs read this copy, so that an edit cannot reach a sample that is still queued."""
    shutil.rmtree(folder.inputs, ignore_errors=True)
    folder.inputs.mkdir()
    for source in study.solver_files():
        original, copy = study.folder / source, input_copy(folder.inputs, source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        _copy(original, copy)
    copy_helper_files(study, folder)


def _copy(original: Path, copy: Path) -> None:
    """`copytree` would copy the folders' modes too, and so drop the project's setgid bit."""
    if not original.is_dir():
        shutil.copy(original, copy)
        return
    copy.mkdir(exist_ok=True)
    for each in original.iterdir():
        if each.name != "__pycache__":
            _copy(each, copy / each.name)


def copy_helper_files(study: Study, folder: Folder) -> None:
    """Each is replaced at once, since jobs may be reading."""
    for source in study.helper_files():
        content, copy = (study.folder / source).read_bytes(), input_copy(folder.inputs, source)
        if not (copy.exists() and copy.read_bytes() == content):
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(copy, content)


def clear_campaign(folder: Folder) -> Path | None:
    """Make way for another study, where no solve gave a reading.

    Solvers' folders are set aside, in the one that is returned.
    """
    for directory in (folder.store, folder.schema, folder.grids, folder.kept, folder.exclusions):
        shutil.rmtree(directory, ignore_errors=True)
    work, aside = folder.work(0).parent, None
    if entries(work):
        aside = work.rename(folder.root / f"work-before-{secrets.token_hex(2)}")
    for directory in (folder.ledgers, folder.records):
        shutil.rmtree(directory, ignore_errors=True)
    return aside
