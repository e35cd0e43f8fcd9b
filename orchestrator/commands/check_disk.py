"""The disk space and the number of files that a campaign will need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.campaign.create import needs_whole_fields
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.quantities import format_size
from orchestrator.study.level_keys import Level
from orchestrator.study.levels import level_study
from orchestrator.study.study import Study

_FILES_PER_SAMPLE = 4  # a record, a ledger and two logs
_VALUE_BYTES = 8


@dataclass(frozen=True)
class _SampleSize:
    """The size of one sample. A number of bytes is None while it is unknown."""

    files: int
    stored_bytes: int | None
    kept_bytes: float | None


def describe_disk(study: Study, samples: int, campaigns: Sequence[Folder]) -> str:
    """Sizes come from the solved samples of the `campaigns`, or else from the declared shapes."""
    own = _sample_size(study, campaigns)
    files = samples * own.files
    levels = [
        (level.samples, _size_on_level(study, level, campaigns)) for level in study.levels.values()
    ]
    files += sum(count * size.files for count, size in levels)
    if own.stored_bytes is None:
        return (
            f"The campaign will have about {files:,} files. Their size is not known yet. After a "
            "trial (--trial) has run, `colloc check` shows it."
        )
    store, kept = own.stored_bytes * _count_statistics(study), 0.0
    for count, size in ((samples, own), *levels):
        store += count * (size.stored_bytes or 0)
        kept += count * ((size.stored_bytes or 0) if size.kept_bytes is None else size.kept_bytes)
    sentences = [
        f"The campaign will have about {files:,} files, with {format_size(store + kept)} in all."
    ]
    if _keeps_files(study):
        bound = "at least " if own.kept_bytes is None else ""
        sentences.append(
            f"Of that, {bound}{format_size(kept)} are the solver's files. They are kept so that "
            "you can change the outputs without solving again. To keep none, set solver.keep = []."
        )
    if any(size.stored_bytes is None for _, size in levels):
        sentences.append("The size of the levels is known only after `colloc check --trial`.")
    return " ".join(sentences)


def _size_on_level(study: Study, level: Level, campaigns: Sequence[Folder]) -> _SampleSize:
    folders = [campaign.level(level.name) for campaign in campaigns]
    size = _sample_size(level_study(study, level), folders)
    keeps_returned = study.solver.function and study.solver.keep != ()
    if size.stored_bytes is None or needs_whole_fields(level) or keeps_returned:
        return size
    return replace(size, stored_bytes=0)  # Its records hold only a few kilobytes of each field.


def _sample_size(study: Study, campaigns: Sequence[Folder]) -> _SampleSize:
    sizes = {
        name: None if output.shape is None else _VALUE_BYTES * math.prod(output.shape)
        for name, output in study.outputs.items()
    }
    kept: float | None = None if _keeps_files(study) else 0
    for folder in campaigns:
        if not folder.manifest.exists():
            continue
        for name, grid in Snapshot(folder).grids.items():
            sizes[name] = grid.layout.chunk_count * grid.layout.stride
        if archives := [folder.archive(sample) for sample in numbered(folder.kept, ".zip")]:
            kept = sum(archive.stat().st_size for archive in archives) / len(archives)
    is_known = bool(sizes) and None not in sizes.values()
    stored = sum(size or _VALUE_BYTES for size in sizes.values()) if is_known else None
    return _SampleSize(_FILES_PER_SAMPLE + len(sizes) + _keeps_files(study), stored, kept)


def _count_statistics(study: Study) -> int:
    """The arrays that are as large as a sample. The store has two copies of each."""
    count = 4  # the mean, the standard deviation, and their errors
    if study.grid_levels:
        count += 2  # the grid error and the extrapolated mean
    if study.coarse and study.coarse.correction:
        count += 1
    return 2 * count


def _keeps_files(study: Study) -> bool:
    return bool(study.solver.commands) and study.solver.keep != ()
