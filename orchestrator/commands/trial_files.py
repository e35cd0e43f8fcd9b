"""The files of a trial's solve that a campaign would delete, and the line that keeps them."""

import glob
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from orchestrator.campaign.attempts.markers import files_in, read_marker
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.quantities import format_size
from orchestrator.readers.files import SolverFiles
from orchestrator.sample.archive import archived_names, files_to_keep
from orchestrator.study.solver import Solver

_MOST_ROWS = 10
# A step, a time or a date in a name. Digits before a letter are part of a word, as in "2d".
_NUMBER = re.compile(r"\d+(?:[._-]\d+)*(?:[eE][+-]\d+)?(?![\da-zA-Z])")


def describe_deleted_files(solver: Solver, trial: Folder) -> Iterator[str]:
    """`solver` is the study's own, since a trial always keeps its whole folder."""
    if solver.keep_folder or not solver.commands:
        return
    sizes = _deleted_files(solver, trial)
    if not sizes:
        return
    groups = _by_glob(sizes)
    totals = {pattern: sum(sizes[name] for name in names) for pattern, names in groups.items()}
    largest = sorted(totals, key=lambda pattern: -totals[pattern])
    yield (
        f"These files of the solver, {format_size(sum(sizes.values()))} in all, are deleted after "
        "each solve. To read an output from them later, you would have to solve again:"
    )
    for pattern in largest[:_MOST_ROWS]:
        names = groups[pattern]
        label = names[0] if len(names) == 1 else f"{pattern} ({len(names)} files)"
        yield f"{format_size(totals[pattern]):>10}  {label}"
    if rest := largest[_MOST_ROWS:]:
        count = sum(len(groups[pattern]) for pattern in rest)
        yield f"{format_size(sum(totals[pattern] for pattern in rest)):>10}  in {count} more files"
    keep = [*(solver.keep or ()), *largest[:_MOST_ROWS], *_by_folder(rest)]
    yield "To keep them, put this line under [solver], without the files that you do not need:"
    # A JSON list of strings is also valid TOML.
    yield f"keep = {json.dumps(list(dict.fromkeys(keep)), ensure_ascii=False)}"


def _by_glob(names: Iterable[str]) -> dict[str, list[str]]:
    """The files by a glob that also matches them in another sample, whose numbers may differ."""
    groups = defaultdict(list)
    for name in names:
        groups["/".join(map(_without_numbers, PurePath(name).parts))].append(name)
    return groups


def _without_numbers(part: str) -> str:
    if _NUMBER.fullmatch(part):
        return "[0-9]*"
    name = PurePath(part)
    if not _NUMBER.fullmatch(name.suffix[1:]):  # An extension such as .h5 stays as it is.
        return "*".join(map(glob.escape, _NUMBER.split(name.stem))) + glob.escape(name.suffix)
    return "*".join(map(glob.escape, _NUMBER.split(part)))


def _by_folder(patterns: list[str]) -> list[str]:
    """Many small files are named by their folders, so that the line stays short."""
    return [
        str(PurePath(pattern).parent) if len(PurePath(pattern).parts) > 1 else pattern
        for pattern in patterns
    ]


def _deleted_files(solver: Solver, trial: Folder) -> dict[str, int]:
    """The size of each file that the solver wrote and that is not among the kept files."""
    work = trial.work(0)
    marker, kept = read_marker(work), set[str]()
    if solver.keep != ():  # The archive may be an earlier trial's, from before `keep` changed.
        kept = {
            *archived_names(trial.archive(0)),
            *files_to_keep(SolverFiles(work), solver.keep or ()),
        }
    inputs = marker.before if marker else {}
    sizes = {}
    for name in files_in(work):
        status = (work / name).lstat()
        was_written = inputs.get(name) != status.st_mtime_ns
        if was_written and name not in kept and not (work / name).is_symlink():
            sizes[name] = status.st_size
    return sizes
