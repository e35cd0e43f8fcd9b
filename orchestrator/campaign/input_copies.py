"""The campaign's own copy of its inputs. Jobs read it, so an edit cannot reach a queued sample."""

import contextlib
import logging
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path, PurePath

from orchestrator.campaign.fs.atomic import make_directory, sync_path, write_atomically
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.input_hashes import hash_files
from orchestrator.campaign.manifest import Manifest
from orchestrator.common.errors import InputError
from orchestrator.common.wording import listed
from orchestrator.study.inputs import walk
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def input_copy(inputs: Path, source: str) -> Path:
    """Return where a file of the study lies in `inputs`, the campaign's folder of copies."""
    path = Path(source)
    parts = path.parts[1:] if path.is_absolute() else path.parts
    return inputs.joinpath(*("_up" if part == ".." else part for part in parts))


def is_reachable(study: Study) -> bool:
    """False if the study file is gone, so that only the campaign's copies are left."""
    return study.origin is None or study.origin.file.exists()


def is_among(file: str, sources: Iterable[str]) -> bool:
    """True if `file` is one of the `sources` or lies in one. All are paths in the study."""
    return any(PurePath(file).is_relative_to(source) for source in sources)


def copy_inputs(study: Study, folder: Folder) -> None:
    """Fill `folder.inputs`, which must not hold the copies of another study."""
    make_directory(folder.inputs)
    for source in study.solver_files():
        top, top_copy = _original(study, folder, source), input_copy(folder.inputs, source)
        make_directory(top_copy.parent)
        written = [top_copy.parent]
        # `copytree` would copy the folders' modes too, and so drop the project's setgid bit.
        for original in walk(top, [folder.top.root]):
            copy = top_copy / original.relative_to(top)
            if original.is_dir():
                copy.mkdir(exist_ok=True)
            else:
                shutil.copy(original, copy)
            written.append(copy)
        for path in written:
            sync_path(path)
    update_copies(study, folder)


def update_copies(study: Study, folder: Folder) -> None:
    """Copy the files that may change after the solves: helpers of readers, and measured tables."""
    copies = {input_copy(folder.inputs, source): source for source in study.helper_files()}
    for name, output in study.outputs.items():
        table = output.measured.file if output.measured else None
        if table and (study.folder / table).is_file():  # otherwise the last copy still serves
            copies[folder.measured_table(name, table)] = table
    for copy, source in copies.items():
        content = _original(study, folder, source).read_bytes()
        if not (copy.exists() and copy.read_bytes() == content):
            make_directory(copy.parent)
            write_atomically(copy, content)  # a job may be reading it


def altered_copies(folder: Folder, manifest: Manifest) -> list[str]:
    """Return the inputs whose copies are missing, or do not have the manifest's hashes."""
    sources = manifest.study.source_files()
    copies = {
        name: input_copy(folder.inputs, name)
        for name in manifest.input_hashes
        if is_among(name, sources)
    }
    found = hash_files({name: copy for name, copy in copies.items() if copy.is_file()}, folder.top)
    return [name for name in copies if found.get(name) != manifest.input_hashes[name]]


def check_copies(folder: Folder, manifest: Manifest) -> None:
    """Write the lost copies again, and warn of the edited ones. The originals must be unchanged.

    An edit is not undone, since it may be the user's fix of a script that changes no result.
    """
    restored, edited = [], []
    for name in altered_copies(folder, manifest):
        copy = input_copy(folder.inputs, name)
        if is_reachable(manifest.study) and not (copy.is_file() and copy.stat().st_size):
            make_directory(copy.parent)
            shutil.copy(_original(manifest.study, folder, name), copy)
            sync_path(copy)
            restored.append(name)
        else:
            edited.append(name)
    if restored:
        log.warning(
            "Warning: these files in %s were missing or empty, and are copied again: %s.",
            folder.inputs,
            listed(restored),
        )
    if edited:
        log.warning(
            "Warning: these files in %s were edited or damaged: %s. Further solves get them as "
            "they are now, so their results may not belong with the earlier ones. If that is not "
            "intended, stop the campaign, and copy the originals from %s over them.",
            folder.inputs,
            listed(edited),
            manifest.study.folder,
        )


def remove_copies(folder: Folder, before: Manifest, study: Study) -> None:
    """Make room for the inputs of `study`. Files that colloc did not write are set aside."""
    for source in (*study.source_files(), *study.solver.links):
        if (study.folder / source).resolve().is_relative_to(folder.inputs.resolve()):
            raise InputError(
                f"{source} lies in {folder.inputs}, where colloc keeps its own copies of the "
                "inputs. Move it out of the campaign's folder."
            )
    sources = before.study.source_files()
    for name in before.input_hashes:
        if is_among(name, sources):
            input_copy(folder.inputs, name).unlink(missing_ok=True)
    for directory in sorted(folder.inputs.rglob("*"), reverse=True):
        with contextlib.suppress(OSError):  # it is a file, or it is not empty
            directory.rmdir()
    if entries(folder.inputs):
        aside = folder.inputs.rename(folder.root / f"inputs-before-{secrets.token_hex(2)}")
        log.warning("Files that were added to %s are now in %s", folder.inputs, aside)


def _original(study: Study, folder: Folder, source: str) -> Path:
    """A level copies from its campaign, so that it gets the same inputs as the study's samples."""
    campaign = folder.top
    return study.folder / source if campaign == folder else input_copy(campaign.inputs, source)
