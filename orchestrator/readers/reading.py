"""From a solver's files to an output.

The steps: read each time's files, join their components, conform them to the study's keys,
interpolate them in space, stack the times or join the parts of a series, interpolate in time, and
cut or reduce that.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orchestrator.readers.files import SolverFiles
from orchestrator.readers.formats.registry import find_files, times_in
from orchestrator.readers.formats.tables.layout import NoRowsError
from orchestrator.readers.request import Request
from orchestrator.readers.resampling import resample
from orchestrator.readers.spec.onto import split_time
from orchestrator.readers.spec.output import Output
from orchestrator.readers.text import FileError
from orchestrator.readers.time_names import TIME, is_time_dim
from orchestrator.readers.time_steps import Timeline, TimeStep, named_timeline, stated_timeline
from orchestrator.readers.transforms import series
from orchestrator.readers.transforms.conform import conform, join
from orchestrator.readers.transforms.reduce import window_and_reduce
from orchestrator.readers.variable import UNNAMED, Variable

_ONLY_LAST_PART = (
    "only the last of several files was read: if the others are earlier parts of the series, "
    '`times = "all"` joins them'
)
_ONLY_LAST_FILE = (
    'several files match `file`, and only the last was read: `times = "last"` confirms that'
)
_OR_ALL_FILES = ', and `times = "all"` reads them as times'
_JOINED_AS_COMPONENTS = (
    'its files were joined as a vector\'s components: `times = "all"` makes them times, and `dims` '
    "confirms components"
)
_STALE_FILES = (
    "some of its files were there before the solver's last start: if they are inputs, and not "
    "results from before a restart, leave them out of `file`"
)


def from_result(name: str, output: Output, found: Variable, mesh_file: Path | None) -> Variable:
    """Make the output from what a function returned."""
    variable = conform(name, output, found)

    if output.times not in (None, "last"):
        if (dim := _series_dim(output, variable, any_name=True)) is None:
            raise ValueError("times needs a first dim with a coordinate: return that too")
        variable = _chosen_rows(output, series.join_parts([variable], dim), dim)
    return _finished(output, resample.in_space(variable, output, mesh_file))


@dataclass(frozen=True)
class Reader:
    """Reads one output of one solve."""

    name: str
    output: Output
    files: SolverFiles
    read_file: Callable[[Request], Variable]
    mesh_file: Path | None = None  # the campaign's copy of the file that `onto` names

    def read(self) -> Variable:
        output = self.output
        sources = [find_files(output, self.files, pattern) for pattern in output.files]
        if output.times not in (None, "last"):
            return _finished(output, self._in_time(sources))
        paths = [matches[-1] for matches in sources] or [self.files.log]
        with self.files.recording() as used:
            parts = self._parts([(path, None) for path in paths])
        is_ambiguous = len(paths) > 1 and output.dims is None and output.times is None
        timeline = self._timeline(paths) if is_ambiguous else None
        are_times = timeline is not None and len(timeline.steps) == len(paths)
        if are_times and "component" in parts[0].dims:  # vectors cannot be a vector's components
            return _finished(output, self._with(times="all")._in_time([[path] for path in paths]))
        variable = self._conformed(parts, paths[-1])
        if are_times:
            variable = variable.with_warnings(_JOINED_AS_COMPONENTS)
        # The earlier matches are in use if they are the pieces of a parallel run.
        unused = {self._place(path) for matches in sources for path in matches[:-1]} - used
        if unused and output.times is None:
            variable = variable.with_warnings(self._about_unused_files(parts[0], variable))
        with _naming_file(self.files, self._place(paths[-1])):
            return _finished(output, self._in_space(variable, paths[-1]))

    def _about_unused_files(self, found: Variable, conformed: Variable) -> str:
        if self.output.pattern:
            return _ONLY_LAST_FILE
        sizes = zip(conformed.dims, conformed.values.shape, strict=True)
        has_times = any(size > 1 and series.is_in_time(conformed, dim) for dim, size in sizes)
        if has_times or UNNAMED in found.coordinates or _series_dim(self.output, conformed):
            return _ONLY_LAST_PART
        return _ONLY_LAST_FILE + _OR_ALL_FILES

    def _in_time(self, sources: Sequence[Sequence[Path]]) -> Variable:
        """Read a series, or stack the time steps of a field."""
        if len(sources) > 1:
            return self._listed_files_in_time(sources)
        if dim := self._series_dim_of(sources[0]):
            return self._series(sources, dim)
        return self._stacked([self._required_timeline(sources[0])])

    def _listed_files_in_time(self, sources: Sequence[Sequence[Path]]) -> Variable:
        """Listed files that begin at the same time are components. Others follow in time."""
        output, paths = self.output, [path for matches in sources for path in matches]
        unjoined = self._with(file=output.files[0])._without_the_joining_dim(paths[-1])
        if dim := unjoined._series_dim_of(sources[-1]):
            starts = {unjoined._start(matches[0], dim) for matches in sources}
            if len(starts) == 1:
                return self._series(sources, dim)
            return unjoined._series([paths], dim)
        has_time_for_each_file = len(sources) == len(paths) == len(output.listed_times)
        if has_time_for_each_file and not stated_timeline(output, self.files, paths):
            steps = [*map(TimeStep, sorted(output.listed_times), paths)]
            return unjoined._stacked([Timeline(steps)])
        timelines = [timeline for matches in sources if (timeline := self._timeline(matches))]
        starts = {timeline.times[0] for timeline in timelines}
        if len(timelines) == len(sources) and len(starts) == 1:
            return self._stacked(timelines)
        return unjoined._stacked([self._required_timeline(paths)])

    def _required_timeline(self, paths: Sequence[Path]) -> Timeline:
        if (timeline := self._timeline(paths)) is None:
            raise ValueError(
                f"neither {self._place(paths[-1])} nor its name gives a time. For a series, name "
                'its times, like dims = ["time"] and coordinates = { time = "t" }. For fields, '
                "list the files in `file` and their times in `times`"
            )
        return timeline

    def _timeline(self, paths: Sequence[Path]) -> Timeline | None:
        output, files = self.output, self.files
        with _naming_file(files, self._place(paths[-1])):
            return stated_timeline(output, files, paths) or named_timeline(files, paths)

    def _stacked(self, timelines: Sequence[Timeline]) -> Variable:
        """Stack a field's time steps. There is one timeline for each of its components."""
        output, dim, of_step = self.output, TIME, self
        if output.dims and is_time_dim(output.dims[0]):
            dim, of_step = output.dims[0], self._with(dims=output.dims[1:])
        with _naming_file(self.files, self._place(timelines[0].steps[-1].path)):
            chosen = [timeline.chosen(output) for timeline in timelines]
            if len({tuple(step.time for step in own_steps) for own_steps in chosen}) > 1:
                raise ValueError("its components were not written at the same times")
        snapshots = []
        for steps in zip(*chosen, strict=True):
            parts = of_step._parts([(step.path, step.time_in_file) for step in steps])
            snapshot = of_step._in_space(of_step._conformed(parts, steps[0].path), steps[0].path)
            Request(steps[0].path, output).check_size([len(chosen[0]), snapshot.values.nbytes], 1)
            snapshots.append(series.at_time(snapshot, dim, steps[0].time))
        variable = series.concatenate(snapshots, dim, output.mesh == "moving", output.coordinates)
        used = [step.path for own_steps in chosen for step in own_steps]
        return variable.with_warnings(*timelines[0].warnings, *self._about_stale(used))

    def _series(self, sources: Sequence[Sequence[Path]], dim: str) -> Variable:
        """Join a series. `sources` lists the files of its parts, for each of its components."""
        if len({len(matches) for matches in sources}) > 1:
            raise ValueError("its components come in different numbers of parts")
        parts = []
        for number, paths in enumerate(zip(*sources, strict=True), 1):
            try:
                parts.append(self._conformed(self._parts([(p, None) for p in paths]), paths[0]))
            except NoRowsError:  # only an earlier run may have ended before its first row
                if number == len(sources[0]):
                    raise
        with _naming_file(self.files, self._place(sources[0][-1])):
            variable = _chosen_rows(self.output, series.join_parts(parts, dim), dim)
        variable = self._in_space(variable, sources[0][-1])
        return variable.with_warnings(*self._about_stale(sources[0]))

    def _series_dim_of(self, paths: Sequence[Path]) -> str | None:
        """Return the time dim if each file holds a series, or None if the files are snapshots."""
        output = self.output
        if not output.reader and output.format_of(self._place(paths[-1])).has_mesh:
            return None
        kept = [candidate for candidate in paths if not self.files.was_dropped(candidate)]
        path = kept[-1] if kept else self.files.need(paths[-1])
        with _naming_file(self.files, self._place(path)):
            if times_in(Request(path, output, output.variables[0], self.files)):
                return None
        try:
            variable = self._peek(path)
        except ValueError:
            if output.dims and is_time_dim(output.dims[0]):  # it may name the dim of the stack
                with suppress(ValueError):
                    self._with(dims=output.dims[1:])._peek(path)
                    return None
            raise
        is_alone = len(paths) == 1 and not named_timeline(self.files, paths)
        dim = _series_dim(output, variable, any_name=is_alone)
        if not dim and output.dims and is_time_dim(output.dims[0]) and len(variable.values) > 1:
            raise ValueError(
                f"{self._place(path)} has several entries along {output.dims[0]}, but no times for "
                f'them: name their source, like coordinates = {{ {output.dims[0]} = "t" }}'
            )
        return dim

    def _without_the_joining_dim(self, path: Path) -> "Reader":
        """Return a reader for one of the listed files, without the dim that joins them."""
        dims = self.output.dims or ()
        if not dims or self.files.was_dropped(path) or self.output.is_case(path):
            return self
        with suppress(ValueError):
            self._series_dim_of([path])
            return self
        at = int(is_time_dim(dims[0]))
        return self._with(dims=dims[:at] + dims[at + 1 :])

    def _start(self, path: Path, dim: str) -> float:
        return float(self._peek(self.files.need(path)).coordinates[dim].values[0])

    def _peek(self, path: Path) -> Variable:
        return self._conformed(self._parts([(path, None)], keep=False), path)

    def _parts(
        self, files: Sequence[tuple[Path, float | None]], keep: bool = True
    ) -> list[Variable]:
        """Read each variable from each file, at the time that is given with the file."""
        parts = []
        for path, time in files:
            if keep and self.output.files and not self.output.is_case(path):
                self.files.need(path)
            with _naming_file(self.files, self._place(path)):
                for variable in self.output.variables:
                    request = Request(path, self.output, variable, self.files, time)
                    parts.append(self.read_file(request))
        return parts

    def _conformed(self, parts: Sequence[Variable], path: Path) -> Variable:
        output = self.output
        needs_times = output.window or output.reduce or split_time(output.onto)[1]
        if output.dims is None and (output.times is not None or needs_times):
            parts = [_with_time_named(part) for part in parts]
        with _naming_file(self.files, self._place(path)):
            return conform(self.name, output, join(parts) if output.is_joined else parts[0])

    def _in_space(self, variable: Variable, path: Path) -> Variable:
        with _naming_file(self.files, self._place(path)):
            return resample.in_space(variable, self.output, self.mesh_file)

    def _about_stale(self, paths: Sequence[Path]) -> list[str]:
        is_stale = (self.files.is_stale(path) and not self.output.is_case(path) for path in paths)
        return [_STALE_FILES] if any(is_stale) else []

    def _with(self, **keys: object) -> "Reader":
        return replace(self, output=self.output.model_copy(update=keys))

    def _place(self, path: Path) -> str:
        return self.files.name_of(path) if self.output.files else "the log"


def _finished(output: Output, variable: Variable) -> Variable:
    if isinstance(output.times, float):
        variable = series.take(variable, variable.dims[0], 0)
    elif output.times == "last":
        time_dims = [dim for dim in variable.dims if series.is_in_time(variable, dim)]
        if time_dims:
            variable = series.take(variable, time_dims[0], -1)
    return window_and_reduce(output, resample.in_time(variable, output))


def _series_dim(output: Output, variable: Variable, any_name: bool = False) -> str | None:
    """Find the dim that has times as its coordinate. With `any_name`, fall back on the first."""
    dims = [dim for dim in variable.dims if series.positions(variable, dim) is not None]
    sources = output.coordinates or {}
    named = [
        dim for dim in dims if series.is_in_time(variable, dim) or is_time_dim(sources.get(dim))
    ]
    return next(iter(named or (dims if any_name else [])), None)


def _chosen_rows(output: Output, variable: Variable, dim: str) -> Variable:
    if wanted := output.listed_times:
        rows = series.match_times(wanted, variable.coordinates[dim].values.tolist())
        variable = series.with_positions(series.take(variable, dim, np.array(rows)), dim, wanted)
    return series.first_along(variable, dim)


def _with_time_named(found: Variable) -> Variable:
    """Call the dim of a table's rows `time`, if the table has given it a time column."""
    if UNNAMED not in found.coordinates:
        return found
    dims = list(found.dims or [UNNAMED] * found.values.ndim)
    dims[dims.index(UNNAMED)] = TIME
    coordinates = dict(found.coordinates)
    coordinates[TIME] = replace(coordinates.pop(UNNAMED), dims=(TIME,))
    return replace(found, dims=tuple(dims), coordinates=coordinates)


@contextmanager
def _naming_file(files: SolverFiles, place: str) -> Iterator[None]:
    """Let an error name the file once, by its path relative to the sample's folder."""
    try:
        yield
    except FileError as error:
        if isinstance(error.path, Path):  # a string has been made relative already
            raise error.with_path(files.name_of(error.path)) from None
        raise
    except Exception as error:
        if not hasattr(error, "__notes__"):
            error.add_note(f"{place}: ")
        raise
