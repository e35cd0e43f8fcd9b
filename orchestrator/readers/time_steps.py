"""Which file holds which time, for an output with `times`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np

from orchestrator.readers.files import NotKeptError, SolverFiles
from orchestrator.readers.formats.registry import times_in
from orchestrator.readers.request import Request
from orchestrator.readers.spec.formats import holds_one_time
from orchestrator.readers.spec.output import Output
from orchestrator.readers.time_names import parse_date
from orchestrator.readers.transforms.reduce import around_window
from orchestrator.readers.transforms.series import REPLACED_FILES, match_times, not_superseded

# A minus is a sign unless it joins words, as in flow-0010.
_NUMBER = re.compile(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:[eE][+-]\d+)?")
# WRF writes 2020-06-01_11:40:00, or the same with underscores.
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:[_T ](\d\d)(?:[:_-](\d\d)(?:[:_-](\d\d))?)?(?!\d))?")
_FROM_DATES = (
    "its times are the dates in its files' names, in seconds since the first file: to give other "
    "times, list the files in `file` and their times in `times`"
)
_FROM_NAMES = (
    "its times are the numbers in its files' names, which may count steps: to give the times, "
    "list the files in `file` and their times in `times`"
)


@dataclass(frozen=True)
class TimeStep:
    time: float
    path: Path
    time_in_file: float | None = None  # set if the file itself states its times


@dataclass(frozen=True)
class Timeline:
    steps: Sequence[TimeStep]  # in order of time
    warnings: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()  # files that were not kept, so that their times are not known

    @property
    def times(self) -> list[float]:
        return [step.time for step in self.steps]

    def chosen(self, output: Output) -> list[TimeStep]:
        """Return the steps that the output needs. A listed time keeps the study's exact value."""
        wanted = output.listed_times
        try:
            rows = match_times(wanted, self.times) if wanted else None
        except ValueError:
            if not self.unknown:
                raise
            rows = None
        if rows is not None:
            return [replace(self.steps[row], time=t) for row, t in zip(rows, wanted, strict=True)]
        if self.unknown:
            raise NotKeptError(f"{self.unknown[0]} was not kept")
        part = around_window(np.array(self.times), *output.bounds)
        return list(self.steps[max(min(part.start, part.stop - 2), 0) : max(part.stop, 2)])


def stated_timeline(output: Output, files: SolverFiles, paths: Sequence[Path]) -> Timeline | None:
    """Use the times that the files state themselves. Return None if a file states none."""
    parts, unknown = [], []
    with files.recording() as opened:
        for path in paths:
            if files.name_of(path) in opened:  # it is a piece of an earlier file's parallel run
                continue
            if files.was_dropped(path) and not output.is_case(path):
                unknown.append(files.name_of(path))
            elif times := times_in(Request(path, output, output.variables[0], files)):
                parts.append([TimeStep(time, path, time) for time in times])
            else:
                return None
    if not parts:
        return None
    if not all(map(holds_one_time, paths)):
        for path in paths:  # any file may replace the times of another, so all are needed
            if not output.is_case(path):
                files.need(path)
    steps = [step for part in sorted(parts, key=lambda part: part[0].time) for step in part]
    latest = not_superseded(np.array([step.time for step in steps]))
    if len(latest) == 1 and len(parts) > 1:  # the solver wrote the same time into all files
        return None
    starts = {part[0].time for part in parts}
    warnings = (REPLACED_FILES,) if len(starts) < len(parts) else ()
    return Timeline([steps[row] for row in latest], warnings, tuple(unknown))


def named_timeline(files: SolverFiles, paths: Sequence[Path]) -> Timeline | None:
    """Use the number or the date in which the files' paths differ. Return None if there is none."""
    names = [PurePath(files.name_of(path)) for path in paths]
    texts = [re.sub(r"\.[^\W\d]\w*$", "", str(name)) for name in names]  # without .h5
    if (seconds := _dates_in_seconds(texts)) is not None:
        return Timeline(sorted(map(TimeStep, seconds, paths), key=_time_of), (_FROM_DATES,))
    numbers = [_NUMBER.findall(text) for text in texts]
    if not numbers[0] or len({len(in_name) for in_name in numbers}) > 1:
        return None
    columns = list(zip(*numbers, strict=True))
    distinct = [column for column in columns if len(set(map(float, column))) == len(paths)]
    if not distinct:
        return None
    folders = [column for column in distinct if all(map(_is_folder, column, names))]
    times = map(float, (folders or distinct)[-1])
    steps = sorted(map(TimeStep, times, paths), key=_time_of)
    return Timeline(steps, () if folders else (_FROM_NAMES,))


def _dates_in_seconds(names: Sequence[str]) -> list[float] | None:
    """Return the seconds since the first date, if the names differ in their dates alone.

    If only one field of the date changes, such as the hour, that number is the time.
    """
    found = [match for name in names if (match := _DATE.search(name))]
    if len(found) < len(names) or len({_DATE.sub("", name) for name in names}) > 1:
        return None
    fields = [[*match[1].split("-"), *match.groups("0")[1:]] for match in found]
    if sum(len(set(column)) > 1 for column in zip(*fields, strict=True)) < 2:
        return None
    dates = [date for own in fields if (date := parse_date("{}-{}-{} {}:{}:{}".format(*own)))]
    if len(set(dates)) < len(names):
        return None
    first = min(dates)
    return [(date - first).total_seconds() for date in dates]


def _time_of(step: TimeStep) -> float:
    return step.time


def _is_folder(number: str, name: PurePath) -> bool:
    return number in name.parent.parts
