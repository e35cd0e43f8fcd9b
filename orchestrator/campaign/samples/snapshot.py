"""What a campaign holds at one moment: which samples have which output, and why others do not."""

import contextlib
import copy
import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.dimensions import Schema, assemble_schema
from orchestrator.campaign.arrays.grids import OutputGrid, read_grid
from orchestrator.campaign.arrays.shards import DamagedSampleError, Shard
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.campaign.manifest import Manifest, read_manifest, read_points
from orchestrator.campaign.samples.exclusions import read_exclusions
from orchestrator.campaign.samples.masks import common_sketches, common_values, masks_differ
from orchestrator.campaign.samples.mismatch import mismatch_message, most_common
from orchestrator.campaign.samples.moving_mesh import MovingCoordinate
from orchestrator.campaign.samples.records import (
    Problem,
    Reading,
    Record,
    read_record,
    solved_samples,
)
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.readers.spec.output import Output, axis_results
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.names import MAPS, POINTS, STATISTICS

_UNREAD = Problem(MissingReason.UNREAD, "it has not been read yet: run `colloc resume`")


class Snapshot:
    """Read once, and passed on. It writes nothing.

    `outputs` are all that the study wants, and `grids` has those that some sample has.
    `readings[name]` are the ones of that form, by sample; `problems[sample][name]` tells the rest.
    """

    @retry_on_io_error
    def __init__(
        self,
        folder: Folder,
        manifest: Manifest | None = None,
        *,
        before: "Snapshot | None" = None,
    ) -> None:
        """Records that have not changed are taken from `before`."""
        self.folder, self.manifest = folder, manifest or read_manifest(folder)
        self.study, self.points = self.manifest.study, read_points(folder)
        self.exclusions = read_exclusions(folder)
        self.records: dict[int, Record] = {}
        self.damaged: list[DamagedSampleError] = []  # as far as that shows without reading shards
        self._stamps: dict[int, tuple[int, int, int]] = {}
        self._read_records(before if before and before.manifest.id == self.manifest.id else None)
        self._grid = functools.cache(functools.partial(read_grid, folder))
        self._common_sketches: dict[tuple[str, tuple[int, ...]], NDArray[np.float64]] = {}

        self._earlier_coarse: Snapshot | None = before and vars(before).get(
            "coarse", before._earlier_coarse
        )

        self.outputs = self._wanted()
        self.grids: dict[str, OutputGrid] = {}
        self.units: dict[str, str | None] = {}
        self.readings: dict[str, dict[int, Reading]] = {}
        problems: dict[int, dict[str, Problem]] = defaultdict(dict)
        for name in self.outputs:
            for sample, problem in self._sort_out(name).items():
                problems[sample][name] = problem
        self.problems = dict(sorted(problems.items()))

    @property
    def whole(self) -> set[int]:
        """The samples that have every output."""
        return self.records.keys() - self.problems.keys()

    @functools.cached_property
    def unchosen(self) -> int:
        """How many samples have no point yet."""
        if not self.study.chooses_points or len(self.points) >= self.study.samples:
            return 0
        from orchestrator.study.points import count_unchosen  # SciPy is slow to load

        return count_unchosen(self.study, self.points)

    @functools.cached_property
    def coarse(self) -> "Snapshot | None":
        """Of the coarse samples, read when first asked for."""
        earlier, self._earlier_coarse = self._earlier_coarse, None
        if not (self.study.coarse and self.folder.coarse.manifest.exists()):
            return None
        return Snapshot(self.folder.coarse, before=earlier)

    @functools.cached_property
    def schema(self) -> Schema:
        motions = {
            name: fingerprint(
                [[(s, t.readings[s].digest) for s in self.used(name)] for t in moving_coordinates]
            )
            for name in self.grids
            if (moving_coordinates := self.moving_coordinates(name))
        }
        taken = [*self.study.parameters, *self.outputs]
        for name in self.grids:
            has_maps = bool(self.study.outputs.get(name, Output()).maps)
            kinds = [*STATISTICS, *MAPS * has_maps, *["coverage"] * self.is_masked(name)]
            taken += [f"{name}_{kind}" for kind in (*kinds, *POINTS * (name in motions))]
            taken += [
                moving_coordinate.array for moving_coordinate in self.moving_coordinates(name)
            ]
        return assemble_schema(self.grids, self.units, motions, taken)

    def used(self, output: str) -> list[int]:
        """The samples that an output's statistics rest on."""
        return [sample for sample in self.readings[output] if sample not in self.exclusions]

    def is_masked(self, output: str) -> bool:
        return any(each.masked for each in self.readings[output].values())

    def sketches(self, output: str, samples: Iterable[int] | None = None) -> NDArray[np.float64]:
        """A row for each of the samples, by default those that are `used`.

        They are of the cells that all of these have. For a field whose masks differ, that takes
        its shards, and may raise `DamagedSampleError`.
        """
        chosen = tuple(self.used(output) if samples is None else samples)
        readings = [self.readings[output][sample] for sample in chosen]
        if not masks_differ(readings):
            return np.array([each.sketch for each in readings])
        grid = self.grids[output]
        if math.prod(grid.layout.shape) <= SKETCH_SIZE:
            return common_values(readings)
        if (output, chosen) not in self._common_sketches:
            shards = find_shards(
                self.folder, output, grid, dict(zip(chosen, readings, strict=True))
            )
            self._common_sketches[output, chosen] = common_sketches(shards)
        return self._common_sketches[output, chosen]

    def moving_coordinates(self, output: str) -> list[MovingCoordinate]:
        """The coordinates of an output whose mesh moves."""
        moving_coordinates, readings = [], self.readings[output]
        for label, first in next(iter(readings.values())).points.items() if readings else ():
            if grid := self._grid(first.grid):
                own = {sample: each.points[label] for sample, each in readings.items()}
                moving_coordinates.append(MovingCoordinate(output, label, grid, own))
        return moving_coordinates

    def arrays(self) -> tuple[dict[str, OutputGrid], dict[str, Mapping[int, Reading]]]:
        """The forms and readings of all arrays among the store's samples."""
        moving_coordinates = [
            moving_coordinate
            for name in self.grids
            for moving_coordinate in self.moving_coordinates(name)
        ]
        grids = self.grids | {
            moving_coordinate.array: moving_coordinate.grid
            for moving_coordinate in moving_coordinates
        }
        return grids, {
            **self.readings,
            **{
                moving_coordinate.array: moving_coordinate.readings
                for moving_coordinate in moving_coordinates
            },
        }

    def shards(self, output: str) -> list[Shard]:
        """Of the samples that are `used`. A scalar has none."""
        grid, readings = self.grids[output], self.readings[output]
        used = {sample: readings[sample] for sample in self.used(output)}
        return find_shards(self.folder, output, grid, used) if grid.dims else []

    def without(self, damage: DamagedSampleError) -> "Snapshot":
        """The same moment, less a reading whose shard has turned out damaged."""
        sample, name, less = damage.sample, str(damage.output), copy.copy(self)
        for cached in ("basis", "schema"):
            vars(less).pop(cached, None)
        others = {each: reading for each, reading in self.readings[name].items() if each != sample}
        less.readings = self.readings | {name: others}
        own = self.problems.get(sample, {}) | {name: Problem(MissingReason.DAMAGED, damage.cause)}
        less.problems = self.problems | {sample: own}
        return less

    @functools.cached_property
    def view(self) -> str:
        """Estimates under two views are not steps of one convergence."""
        view = self.manifest.view
        return fingerprint([view, list(self.exclusions)]) if self.exclusions else view

    @functools.cached_property
    def basis(self) -> str:
        """Changes with anything that would change the statistics."""
        solves = {
            name: [(sample, self.records[sample].finished) for sample in readings]
            for name, readings in self.readings.items()
        }
        method = self.study.method.model_dump(mode="json", exclude_defaults=True)
        coarse = [self.coarse.basis] if self.coarse else []
        maps = {name: each.maps for name, each in self.study.outputs.items() if each.maps}
        return fingerprint([self.view, method, self.units, solves, *coarse, *maps.items()])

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

    def _wanted(self) -> list[str]:
        """A function's results need no declaring, if at least half of the samples have them."""
        declared = self.study.outputs
        if any(each.is_read_from_files for each in declared.values()):
            return list(declared)
        axes = axis_results(declared)
        voters = [each for each in self.records.values() if each.sample not in self.exclusions]
        counts = Counter(name for each in voters for name in each.sources.returned)
        common = [name for name, count in counts.items() if 2 * count >= len(voters)]
        return [name for name in dict.fromkeys([*common, *declared]) if name not in axes]

    def _sort_out(self, name: str) -> dict[int, Problem]:
        outcomes = self._outcomes(name)
        found = {sample: each for sample, each in outcomes.items() if isinstance(each, Reading)}
        voters = [each for sample, each in found.items() if sample not in self.exclusions]
        voters = voters or list(found.values())
        if usual := self._grid(most_common(each.grid for each in voters) or "") if found else None:
            output = self.study.outputs.get(name, Output())
            declared = output.units
            units = most_common(each.units for each in voters if each.units)
            self.grids[name], self.units[name] = usual, declared or units
            others = filter(None, map(self._grid, {each.grid for each in found.values()}))
            mismatches = {
                each.id: mismatch_message(name, output, each, usual)
                for each in others
                if not each.is_equivalent(usual)
            }
            for sample, reading in found.items():
                if reading.grid in mismatches:
                    outcomes[sample] = Problem(MissingReason.MISMATCH, mismatches[reading.grid])
                elif reading.units not in (None, units) and not declared:
                    message = (
                        f"it is in {reading.units}, but other samples are in {units}. "
                        "If those are the same, give its `units`"
                    )
                    outcomes[sample] = Problem(MissingReason.MISMATCH, message)
        self.readings[name] = {s: each for s, each in outcomes.items() if isinstance(each, Reading)}
        return {sample: each for sample, each in outcomes.items() if isinstance(each, Problem)}

    def _outcomes(self, name: str) -> dict[int, Reading | Problem]:
        key, column = self.manifest.key_of(name), self.manifest.column_key(name)
        has_files = self.study.outputs.get(name, Output()).is_read_from_files
        outcomes: dict[int, Reading | Problem] = {}
        for sample, record in self.records.items():
            reading = record.readings.get(key)
            if not reading and has_files and record.sources.from_table:
                reading = record.readings.get(column)  # the solver came later, with its files
            if reading and not all(self._grid(each.grid) for each in reading.with_points):
                cause = f"the form of its {name} is missing"
                outcomes[sample] = Problem(MissingReason.DAMAGED, cause)
                self.damaged.append(DamagedSampleError(sample, cause, name))
            else:
                outcomes[sample] = reading or record.problems.get(key, _UNREAD)
        return outcomes
