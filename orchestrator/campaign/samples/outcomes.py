"""For one output: which samples have it, and why the others do not."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

from orchestrator.campaign.arrays.grids import OutputGrid
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.mismatch import mismatch_message
from orchestrator.campaign.samples.records import Problem, Reading, Record
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.readers.spec.output import Output

_UNREAD = Problem(MissingReason.UNREAD, "it has not been read yet: run `colloc resume`")


class _Votes:
    """Each sample has one vote, which it may change."""

    def __init__(self) -> None:
        self._choices: dict[int, str] = {}
        self._counts = Counter[str]()

    def cast(self, sample: int, choice: str | None) -> None:
        if sample in self._choices:
            self._counts[self._choices.pop(sample)] -= 1
        if choice is not None:
            self._choices[sample] = choice
            self._counts[choice] += 1

    def winner(self) -> str | None:
        """A tie goes to the first sample's choice, so the order of finishing does not matter."""
        choices = (self._choices[sample] for sample in sorted(self._choices))
        return max(choices, key=self._counts.__getitem__, default=None)

    def is_contested(self, winner: str | None) -> bool:
        """True if another choice has caught up with `winner`."""
        lead = 1 if winner is None else max(self._counts[winner], 1)
        return any(count >= lead for choice, count in self._counts.items() if choice != winner)


class OutputOutcomes:
    """The grid and the units that most samples have are the output's. Other readings mismatch.

    A sample is either in `readings` or in `problems`, with one exception. If only the sketch of a
    field was stored and the whole field is needed now, then the sample is in both.
    """

    def __init__(
        self,
        manifest: Manifest,
        name: str,
        excluded: Collection[int],
        read_grid: Callable[[str], OutputGrid | None],
    ) -> None:
        self._name = name
        self._output = manifest.study.outputs.get(name, Output())
        self._key = manifest.key_of(name)
        self._column_key = manifest.column_key(name)
        self._needs_whole_fields = not manifest.sketches_only
        self._excluded = excluded
        self._read_grid = read_grid
        self.sort({})

    def sort(self, records: Mapping[int, Record]) -> None:
        """Decide on the grid and the units anew, and sort all samples by them."""
        self.readings: dict[int, Reading] = {}
        self.problems: dict[int, Problem] = {}
        self.lost_grids: list[int] = []  # the samples whose grid is no longer stored
        self._grid_faults: dict[str, str | None] = {}
        self._grid_votes, self._units_votes = _Votes(), _Votes()
        found = {sample: self._reading_in(records[sample]) for sample in sorted(records)}
        usable = {
            sample: reading
            for sample, reading in found.items()
            if reading and self._has_grid(reading)
        }
        for sample in sorted(usable.keys() - self._excluded) or usable:
            self._grid_votes.cast(sample, usable[sample].grid)
            self._units_votes.cast(sample, usable[sample].units or None)
        usual = self._grid_votes.winner()
        self.grid = None if usual is None else self._read_grid(usual)
        self.units = self._output.units or self._units_votes.winner()
        for sample, reading in found.items():
            self._add(records[sample], reading)

    def update(self, sample: int, records: Mapping[int, Record]) -> None:
        """Take in one changed record. Only a change of the majority costs a whole `sort`."""
        self.readings.pop(sample, None)
        self.problems.pop(sample, None)
        self._grid_votes.cast(sample, None)
        self._units_votes.cast(sample, None)
        reading = self._reading_in(records[sample]) if sample in records else None
        if reading and self._has_grid(reading) and sample not in self._excluded:
            self._grid_votes.cast(sample, reading.grid)
            self._units_votes.cast(sample, reading.units or None)
        grid_may_change = self._grid_votes.is_contested(self.grid.id if self.grid else None)
        units_may_change = not self._output.units and self._units_votes.is_contested(self.units)
        if grid_may_change or units_may_change or (reading and self.grid is None):
            self.sort(records)
        elif sample in records:
            self._add(records[sample], reading)

    def _reading_in(self, record: Record) -> Reading | None:
        reading = record.readings.get(self._key)
        if not reading and self._output.is_read_from_files and record.sources.from_table:
            return record.readings.get(self._column_key)  # the study got its solver later
        return reading

    def _has_grid(self, reading: Reading) -> bool:
        return all(self._read_grid(part.grid) for part in reading.with_points)

    def _add(self, record: Record, reading: Reading | None) -> None:
        sample = record.sample
        if reading is None:
            self.problems[sample] = record.problems.get(self._key, _UNREAD)
        elif not self._has_grid(reading):
            self.lost_grids.append(sample)
            cause = f"the grid of its {self._name} is missing from the campaign's folder"
            self.problems[sample] = Problem(MissingReason.DAMAGED, cause)
        elif fault := self._grid_fault(reading.grid) or self._units_fault(reading.units):
            self.problems[sample] = Problem(MissingReason.MISMATCH, fault)
        else:
            self.readings[sample] = reading
            if self._needs_whole_fields and reading.is_sketch_only:
                self.problems[sample] = record.problems.get(self._key, _UNREAD)

    def _grid_fault(self, grid_id: str) -> str | None:
        if grid_id not in self._grid_faults:
            grid, fault = self._read_grid(grid_id), None
            if grid and self.grid and not grid.is_equivalent(self.grid):
                fault = mismatch_message(self._name, self._output, grid, self.grid)
            self._grid_faults[grid_id] = fault
        return self._grid_faults[grid_id]

    def _units_fault(self, units: str | None) -> str | None:
        if units in (None, self.units) or self._output.units:
            return None
        return (
            f"it is in {units}, but other samples are in {self.units}. "
            "If those are the same, give its `units`"
        )
