"""Which file holds which time, for an output with `times`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np

from orchestrator.readers.files import NotKeptError, SolverFiles
from orchestrator.readers.formats.registry import times_in
from orchestrator.readers.request import Request
from orchestrator.readers.spec.extensions import holds_one_time
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.reduce import around_window
from orchestrator.readers.transforms.series import match_times, not_superseded

# A minus is a sign unless it joins words, as in flow-0010.
_NUMBER = re.compile(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:[eE][+-]\d+)?")
_FROM_NAMES = (
    "its times are the numbers in its files' names, which may count steps: to give the times, "
    "list the files in `file` and their times in `times`"
)


@dataclass(frozen=True)
class TimeStep:
    time: float
    path: Path
    time_in_file: float | None = None  # if the file itself tells its times


@dataclass(frozen=True)
class Timeline:
    moments: Sequence[TimeStep]  # in order of time
    warnings: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()  # files that were not kept, and that alone knew their time

    @property
    def times(self) -> list[float]:
        return [moment.time for moment in self.moments]

    def chosen(self, output: Output) -> list[TimeStep]:
        """Those that the output needs. Listed times are stored as the study spells them."""
        wanted = output.listed_times
        try:
            rows = match_times(wanted, self.times) if wanted else None
        except ValueError:
            if not self.unknown:
                raise
            rows = None
        if rows is not None:
            return [replace(self.moments[row], time=t) for row, t in zip(rows, wanted, strict=True)]
        if self.unknown:
            raise NotKeptError(f"{self.unknown[0]} was not kept")
        part = around_window(np.array(self.times), *output.bounds)
        return list(self.moments[max(min(part.start, part.stop - 2), 0) : max(part.stop, 2)])


def stated_timeline(output: Output, files: SolverFiles, paths: Sequence[Path]) -> Timeline | None:
    """From the files' own word: a case's folders, a collection's entries, a snapshot's time."""
    parts, unknown = [], []
    for path in paths:
        if files.was_dropped(path) and not output.is_case(path):
            unknown.append(files.name_of(path))
        elif times := times_in(Request(path, output, output.variables[0], files)):
            parts.append([TimeStep(time, path, time) for time in times])
        else:
            return None
    if not parts:
        return None
    if not all(map(holds_one_time, paths)):
        for path in paths:  # each may replace another's times, so no reading can do without it
            if not output.is_case(path):
                files.need(path)
    moments = [each for part in sorted(parts, key=lambda part: part[0].time) for each in part]
    latest = not_superseded(np.array([moment.time for moment in moments]))
    if len(latest) == 1 < len(parts):  # the writer put one time into all of them
        return None
    return Timeline([moments[row] for row in latest], unknown=tuple(unknown))


def named_timeline(files: SolverFiles, paths: Sequence[Path]) -> Timeline | None:
    """From the number in which the files' paths differ."""
    names = [PurePath(files.name_of(path)) for path in paths]
    texts = [re.sub(r"\.[^\W\d]\w*$", "", str(name)) for name in names]  # without .h5
    numbers = [_NUMBER.findall(text) for text in texts]
    if not numbers[0] or len({len(each) for each in numbers}) > 1:
        return None
    columns = list(zip(*numbers, strict=True))
    distinct = [each for each in columns if len(set(map(float, each))) == len(paths)]
    if not distinct:
        return None
    folders = [each for each in distinct if all(map(_is_folder, each, names))]
    times = map(float, (folders or distinct)[-1])
    moments = sorted(map(TimeStep, times, paths), key=lambda moment: moment.time)
    return Timeline(moments, () if folders else (_FROM_NAMES,))


def _is_folder(number: str, name: PurePath) -> bool:
    return number in name.parent.parts
