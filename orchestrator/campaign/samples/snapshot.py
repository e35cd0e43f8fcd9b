"""What a campaign holds at one moment: which samples have which output, and why others do not."""

import contextlib
import copy
import functools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from orchestrator.campaign.arrays.dimensions import Schema, assemble_schema
from orchestrator.campaign.arrays.grids import OutputGrid, read_grid
from orchestrator.campaign.arrays.shards import DamagedSampleError, Shard
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.manifest import Manifest, read_manifest, read_points
from orchestrator.campaign.samples.exclusions import read_exclusions
from orchestrator.campaign.samples.masks import common_sketches, common_values, masks_differ
from orchestrator.campaign.samples.moving_mesh import MovingCoordinate
from orchestrator.campaign.samples.outcomes import OutputOutcomes
from orchestrator.campaign.samples.records import (
    Problem,
    Reading,
    Record,
    read_record,
    solved_samples,
)
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.common.types import Array
from orchestrator.readers.spec.output import Output, axis_results
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.level_keys import COARSE
from orchestrator.study.names import MAPS, POINTS, STATISTICS


class Snapshot:
    """The manifest and all records, read once and then passed on. A snapshot writes nothing.

    `outputs` lists all that the study wants, and `grids` has those that some sample has.
    `readings[output][sample]` is a reading on that grid. `problems[sample][output]` says why a
    solved sample lacks an output.
    """

    @retry_on_io_error
    def __init__(
        self,
        folder: Folder,
        manifest: Manifest | None = None,
        *,
        before: "Snapshot | None" = None,
    ) -> None:
        """Records that have not changed are taken from `before`, and not read again."""
        self.folder = folder
        self.manifest = manifest or read_manifest(folder)
        self.study = self.manifest.study
        self.points = read_points(folder)
        self.exclusions = read_exclusions(folder)
        self.records: dict[int, Record] = {}
        self.damaged: list[DamagedSampleError] = []  # as far as it shows without reading shards
        self._stamps: dict[int, tuple[int, int, int]] = {}
        self._read_records(before if before and before.manifest.id == self.manifest.id else None)
        self._stored_grids: dict[str, OutputGrid] = {}
        self._common_sketches: dict[tuple[str, tuple[int, ...]], Array] = {}
        self._earlier_levels: Mapping[str, Snapshot] = (
            vars(before).get("levels", before._earlier_levels) if before else {}
        )

        self.outputs = self._wanted_outputs()
        self.grids: dict[str, OutputGrid] = {}
        self.units: dict[str, str | None] = {}
        self.readings: dict[str, dict[int, Reading]] = {}
        self.problems: dict[int, dict[str, Problem]] = {}
        self._outcomes = {
            name: OutputOutcomes(self.manifest, name, self.exclusions, self._grid)
            for name in self.outputs
        }
        for name, outcomes in self._outcomes.items():
            outcomes.sort(self.records)
            for sample in outcomes.lost_grids:
                cause = outcomes.problems[sample].message
                self.damaged.append(DamagedSampleError(sample, cause, name, self.manifest.level))
        self._collect(sorted(self.records))

    def update(self, sample: int, record: Record | None) -> None:
        """Take in one sample's new record, in a time that does not grow with the campaign.

        This reads no directory. So `outputs`, `points` and `exclusions` stay as they were.
        """
        self._stamps.pop(sample, None)
        if record:
            self.records[sample] = record
        else:
            self.records.pop(sample, None)
        for outcomes in self._outcomes.values():
            outcomes.update(sample, self.records)
        was_sorted = any(
            outcomes.readings is not self.readings[name]
            for name, outcomes in self._outcomes.items()
        )
        self._collect({sample, *self.records} if was_sorted else [sample])
        self._forget("basis", "schema")
        self._common_sketches = {}

    @property
    def whole(self) -> set[int]:
        """The samples that have every output."""
        return self.records.keys() - self.problems.keys()

    @property
    def contributing(self) -> set[int]:
        """The samples that take part in the statistics of at least one output."""
        return {sample for output in self.outputs for sample in self.used(output)}

    def only_lacks_kept_files(self, sample: int) -> bool:
        """True if the solve was good, and the sample only lacks outputs whose files are gone."""
        reasons = {problem.missing_reason for problem in self.problems.get(sample, {}).values()}
        return reasons == {MissingReason.NOT_KEPT}

    @functools.cached_property
    def unchosen(self) -> int:
        """How many samples have no point yet.

        For a grid level among `levels`, it counts only the points that can be chosen now, since
        those are the points of solved samples.
        """
        if not self.study.chooses_points or len(self.points) >= self.study.samples:
            return 0
        from orchestrator.study.points import count_unchosen  # SciPy is slow to load

        return count_unchosen(self.study, self.points)

    @functools.cached_property
    def levels(self) -> dict[str, "Snapshot"]:
        """The snapshot of each level of the study, by name. They are read when first asked for."""
        earlier, self._earlier_levels = self._earlier_levels, {}
        levels = {}
        for name, keys in self.study.levels.items():
            if not is_there(self.folder.level(name).manifest):
                continue
            level = Snapshot(self.folder.level(name), before=earlier.get(name))
            # A driver may have been killed before it could set a changed level aside.
            if level.study.constants != self.study.constants | keys.constants:
                continue
            if level.manifest.is_grid and len(level.points) < keys.samples:
                on_offer = self.contributing - _matching_rows(self.points, level.points).keys()
                level.unchosen = min(keys.samples - len(level.points), len(on_offer))
            levels[name] = level
        return levels

    @property
    def coarse(self) -> "Snapshot | None":
        return self.levels.get(COARSE)

    def shared_samples(self, level: str) -> dict[int, int]:
        """For each of the study's own samples, the level's sample at the same point, if any."""
        return _matching_rows(self.points, self.levels[level].points)

    @functools.cached_property
    def schema(self) -> Schema:
        motions = {}
        taken = [*self.study.declared_parameters, *self.outputs]
        for name in self.grids:
            kinds = list(STATISTICS)
            if self.study.outputs.get(name, Output()).maps:
                kinds += MAPS
            if self.is_masked(name):
                kinds.append("coverage")
            if moving := self.moving_coordinates(name):
                kinds += POINTS
                taken += [coordinate.array for coordinate in moving]
                samples = self.with_values(name)
                motions[name] = fingerprint([coordinate.digests(samples) for coordinate in moving])
            taken += [f"{name}_{kind}" for kind in kinds]
        return assemble_schema(self.grids, self.units, motions, taken)

    def used(self, output: str) -> list[int]:
        """The samples that an output's statistics rest on."""
        return sorted(self.readings[output].keys() - self.exclusions.keys())

    def with_values(self, output: str) -> list[int]:
        """The `used` samples whose whole values are stored. A level may have sketches only."""
        readings = self.readings[output]
        return [sample for sample in self.used(output) if not readings[sample].is_sketch_only]

    def is_masked(self, output: str) -> bool:
        return any(reading.masked for reading in self.readings[output].values())

    def sketches(self, output: str, samples: Iterable[int] | None = None) -> Array:
        """Return a row for each of the samples, by default for those that are `used`.

        The rows cover only the cells that all of these samples have. For a field whose masks
        differ, that takes a pass through its shards, which may raise `DamagedSampleError`.
        """
        chosen = tuple(self.used(output) if samples is None else samples)
        readings = [self.readings[output][sample] for sample in chosen]
        if not masks_differ(readings):
            return np.array([reading.sketch for reading in readings])
        if math.prod(self.grids[output].layout.shape) <= SKETCH_SIZE:
            return common_values(readings)
        if (output, chosen) not in self._common_sketches:
            self._common_sketches[output, chosen] = common_sketches(self.shards(output, chosen))
        return self._common_sketches[output, chosen]

    def moving_coordinates(self, output: str) -> list[MovingCoordinate]:
        """The coordinates of an output whose mesh moves."""
        points = {
            sample: reading.points
            for sample, reading in self.readings[output].items()
            if reading.points
        }
        coordinates = []
        for label, first in next(iter(points.values()), {}).items():
            if grid := self._grid(first.grid):
                readings = {sample: own[label] for sample, own in points.items()}
                level = self.manifest.level
                coordinates.append(MovingCoordinate(output, label, grid, readings, level))
        return coordinates

    def arrays(self) -> tuple[dict[str, OutputGrid], dict[str, Mapping[int, Reading]]]:
        """The grids and the readings of all arrays in the store's `samples` group."""
        grids = dict(self.grids)
        readings: dict[str, Mapping[int, Reading]] = dict(self.readings)
        for name in self.grids:
            for coordinate in self.moving_coordinates(name):
                grids[coordinate.array] = coordinate.grid
                readings[coordinate.array] = coordinate.readings
        return grids, readings

    def shards(self, output: str, samples: Iterable[int] | None = None) -> list[Shard]:
        """Return the shards of the samples, by default of those `with_values`.

        A scalar has no shards: its value is its sketch.
        """
        grid = self.grids[output]
        if not grid.dims:
            return []
        chosen = self.with_values(output) if samples is None else samples
        readings = {sample: self.readings[output][sample] for sample in chosen}
        shards = find_shards(self.folder, output, grid, readings)
        return [replace(shard, level=self.manifest.level) for shard in shards]

    def without(self, damage: DamagedSampleError) -> "Snapshot":
        """Return a copy that lacks a reading whose shard has turned out to be damaged."""
        less = copy.copy(self)
        less._forget("basis", "schema")
        if damage.level and damage.level != self.manifest.level:
            less.levels = self.levels | {damage.level: self.levels[damage.level].without(damage)}
            return less
        sample, name = damage.sample, str(damage.output)
        others = {other: kept for other, kept in self.readings[name].items() if other != sample}
        less.readings = self.readings | {name: others}
        own = self.problems.get(sample, {}) | {name: Problem(MissingReason.DAMAGED, damage.cause)}
        less.problems = self.problems | {sample: own}
        return less

    @functools.cached_property
    def view(self) -> str:
        """The manifest's view, with the exclusions. A new view starts a new convergence history."""
        view = self.manifest.view
        return fingerprint([view, list(self.exclusions)]) if self.exclusions else view

    @functools.cached_property
    def basis(self) -> str:
        """A hash that changes with anything that would change the statistics.

        What a study does not use adds nothing, so statistics of earlier releases stay current.
        """
        solves = {
            name: [(sample, self.records[sample].finished) for sample in sorted(readings)]
            for name, readings in self.readings.items()
        }
        method = self.study.method.model_dump(mode="json", exclude_defaults=True)
        parts: list[object] = [self.view, method, self.units, solves]
        for name, keys in sorted(self.study.levels.items()):
            if level := self.levels.get(name):
                parts.append(level.basis)
            uses = keys.model_dump(include={"cell_size", "correction"}, exclude_defaults=True)
            if uses:
                parts.append([uses, level and list(map(level.with_values, level.outputs))])
        parts += [(name, output.maps) for name, output in self.study.outputs.items() if output.maps]
        return fingerprint(parts)

    def _read_records(self, before: "Snapshot | None") -> None:
        for sample in sorted(solved_samples(self.folder)):
            try:
                with contextlib.suppress(FileNotFoundError):
                    status = self.folder.record(sample).stat()
                    stamp = status.st_ino, status.st_mtime_ns, status.st_size
                    if before and before._stamps.get(sample) == stamp:
                        self.records[sample], self._stamps[sample] = before.records[sample], stamp
                    elif record := read_record(self.folder, self.manifest, sample):
                        self.records[sample], self._stamps[sample] = record, stamp
            except DamagedSampleError as error:
                self.damaged.append(error)

    def _wanted_outputs(self) -> list[str]:
        """A function's result needs no declaration, if at least half of the samples have it."""
        declared = self.study.outputs
        if any(output.is_read_from_files for output in declared.values()):
            return list(declared)
        axes = axis_results(declared)
        voters = [
            record for sample, record in self.records.items() if sample not in self.exclusions
        ]
        counts = Counter(name for record in voters for name in record.sources.returned)
        common = [name for name, count in counts.items() if 2 * count >= len(voters)]
        return [name for name in dict.fromkeys([*common, *declared]) if name not in axes]

    def _collect(self, samples: Iterable[int]) -> None:
        """Take over what `_outcomes` says about each output, and about these samples' problems."""
        for name, outcomes in self._outcomes.items():
            self.readings[name] = outcomes.readings
            if outcomes.grid:
                self.grids[name], self.units[name] = outcomes.grid, outcomes.units
        for sample in samples:
            self.problems.pop(sample, None)
            for name, outcomes in self._outcomes.items():
                if problem := outcomes.problems.get(sample):
                    self.problems.setdefault(sample, {})[name] = problem

    def _grid(self, grid_id: str) -> OutputGrid | None:
        """A grid that is missing is looked for again each time, since NFS may show it late."""
        if grid_id not in self._stored_grids and (grid := read_grid(self.folder, grid_id)):
            self._stored_grids[grid_id] = grid
        return self._stored_grids.get(grid_id)

    def _forget(self, *cached: str) -> None:
        for name in cached:
            vars(self).pop(name, None)


def _matching_rows(ours: Array, theirs: Array) -> dict[int, int]:
    """Map each of our rows to their row with the same bits. A repeated row is matched once."""
    rows = {point.tobytes(): row for row, point in enumerate(theirs)}
    pairs = ((row, rows.pop(point.tobytes(), None)) for row, point in enumerate(ours))
    return {row: other for row, other in pairs if other is not None}
