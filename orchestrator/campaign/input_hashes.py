"""Hashes of a study's input files, by which a campaign notices that they have changed."""

import contextlib
import hashlib
import json
import logging
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.damage import PARSE_ERRORS
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.quantities import format_size
from orchestrator.study.inputs import walk
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
K = TypeVar("K")
_BLOCK_BYTES = 2**22
_PROGRESS_SECONDS = 3.0
# A file that was written this recently could change again within the same tick of its clock.
# Some file systems count in whole seconds.
_SETTLING_SECONDS = 2.0


def hash_inputs(study: Study, folder: Folder | None = None) -> dict[str, str]:
    """Return the SHA-256 of each file that the solver or a reader gets, by its path in the study.

    With the campaign's `folder`, a file is read only if it has changed since it was last hashed.
    """
    return hash_files(dict(_input_files(study, folder)), folder)


def hash_files(files: Mapping[K, Path], folder: Folder | None) -> dict[K, str]:
    cache = _read_cache(folder) if folder else {}
    stamps = {file: _stamp(file) for file in files.values()}
    digests = {
        file: entry[1]
        for file, stamp in stamps.items()
        if (entry := cache.get(str(file))) and entry[0] == stamp
    }
    unread = [file for file in stamps if file not in digests]
    progress = _Progress(sum(stamps[file][0] for file in unread))
    settled = {}
    for file in unread:
        started = time.time()
        digests[file] = _sha256(file, progress)
        if stamps[file][1] / 1e9 <= started - _SETTLING_SECONDS:
            settled[str(file)] = stamps[file], digests[file]
    if folder and settled:
        with contextlib.suppress(OSError):  # the cache only saves time
            write_atomically(folder.hash_cache, json.dumps(cache | settled).encode())
    return {key: digests[file] for key, file in files.items()}


def _input_files(study: Study, folder: Folder | None) -> Iterator[tuple[str, Path]]:
    # A link may lead to the campaign itself, whose files change all the time.
    skipped = [folder.root] if folder else []
    for source in (*study.source_files(), *study.solver.links):
        top = study.folder / source
        # A shared folder may hold files of other users, which the solver cannot read either.
        for path in walk(top, skipped, only_readable=source in study.solver.links):
            if path.is_file():
                yield str(Path(source, path.relative_to(top))), path


@retry_on_io_error
def _stamp(file: Path) -> list[int]:
    """`cp -p` and `touch` can restore a file's modification time, but never its change time."""
    status = file.stat()
    return [status.st_size, status.st_ctime_ns, status.st_mtime_ns, status.st_ino]


@retry_on_io_error
def _read_cache(folder: Folder) -> dict[str, tuple[list[int], str]]:
    try:
        table = json.loads(folder.hash_cache.read_bytes())
        return {file: (stamp, digest) for file, (stamp, digest) in table.items()}
    except (FileNotFoundError, *PARSE_ERRORS):
        return {}


class _Progress:
    """Says how far the hashing is, once it has taken long enough for a user to wonder."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._done = 0
        self._shown = time.monotonic()

    def advance(self, size: int) -> None:
        self._done += size
        if time.monotonic() - self._shown >= _PROGRESS_SECONDS:
            self._shown = time.monotonic()
            log.info(
                "Hashing the inputs: %s of %s", format_size(self._done), format_size(self._total)
            )


@retry_on_io_error
def _sha256(file: Path, progress: _Progress) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as content:
        while block := content.read(_BLOCK_BYTES):
            digest.update(block)
            progress.advance(len(block))
    return digest.hexdigest()
