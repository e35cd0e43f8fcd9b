"""Laying out a new campaign, and clearing one that has no results."""

import functools
import platform
import secrets
import shutil
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from orchestrator.campaign.claim import claim, has_lost_manifest
from orchestrator.campaign.fs.atomic import make_directory
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.input_copies import copy_inputs, remove_copies
from orchestrator.campaign.input_hashes import hash_inputs
from orchestrator.campaign.manifest import Manifest, read_manifest, write_manifest, write_points
from orchestrator.campaign.modes import store_modes
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.study.level_keys import Coarse, Level
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study
from orchestrator.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "zarr", "xarray", "dask", "distributed")


def create_campaign(
    folder: Folder,
    study: Study,
    profile: Profile,
    points: Array,
    given: int = 0,
    *,
    level: Level | None = None,
    default_points: str = "halton",
) -> Manifest:
    """Fill `folder`. The manifest comes last: until it is there, the folder is no campaign."""
    claim(folder)
    if has_lost_manifest(folder):
        raise InputError(f"{folder.root} holds solves, but has no {folder.manifest.name}")
    for directory in (folder.records, folder.ledgers, folder.logs):
        make_directory(directory)
    if folder.manifest.exists():
        remove_copies(folder, read_manifest(folder), study)
    else:  # `claim` has made sure that these are what an interrupted creation left
        shutil.rmtree(folder.inputs, ignore_errors=True)
    copy_inputs(study, folder)
    store_modes(folder, study, folder.top if level else None)
    write_points(folder, points)
    update = {"given": given, "default_points": default_points}
    manifest = new_manifest(folder, study, profile, level).model_copy(update=update)
    write_manifest(folder, manifest)
    return manifest


def new_manifest(folder: Folder, study: Study, profile: Profile, level: Level | None) -> Manifest:
    """A level has the inputs of its campaign, and reads its outputs as that campaign does."""
    campaign = read_manifest(folder.top) if level else None
    return Manifest(
        id=secrets.token_hex(4),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        study=study,
        profile=profile,
        input_hashes=campaign.input_hashes if campaign else hash_inputs(study, folder),
        hashes_follow_links=campaign.hashes_follow_links if campaign else True,
        is_migrated=campaign.is_migrated if campaign else False,
        level=level.name if level else None,
        sketches_only=level is not None and not needs_whole_fields(level),
    )


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"colloc": __version__, "python": platform.python_version(), **libraries}


def needs_whole_fields(level: Level) -> bool:
    """The correction and the grid error need whole fields. Guiding needs only their sketches."""
    return level.cell_size is not None or (isinstance(level, Coarse) and level.correction)


def clear_campaign(folder: Folder) -> Path | None:
    """Make room for another study in a campaign where no solve gave a reading.

    The solvers' folders are set aside. Returns where they are now, if there were any.
    """
    for directory in (folder.store, folder.schema, folder.grids, folder.kept, folder.exclusions):
        shutil.rmtree(directory, ignore_errors=True)
    aside = None
    if entries(folder.work_folders):
        aside = folder.work_folders.rename(folder.root / f"work-before-{secrets.token_hex(2)}")
    for directory in (folder.ledgers, folder.records):
        shutil.rmtree(directory, ignore_errors=True)
    return aside
