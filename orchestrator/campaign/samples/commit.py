"""Storing what was read from a solve: the shards first, and last of all the record."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orchestrator.campaign.arrays.grids import OutputGrid, agree_on_grid, without_name
from orchestrator.campaign.arrays.sketch import gaps_of, sketch
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.moving_mesh import can_move
from orchestrator.campaign.samples.records import Problem, Reading, Record, write_record
from orchestrator.campaign.samples.shard_locations import grid_in, incoming_path
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable

Outcomes = Mapping[str, Variable | Problem]  # by output


def commit(
    folder: Folder, manifest: Manifest, stage: Stage, record: Record, outcomes: Outcomes
) -> bool:
    """Write `record` with the outcomes added. A problem never replaces an earlier reading.

    Returns whether all outcomes are readings, on a grid that other samples have too.
    """
    readings, problems, is_ordinary = dict(record.readings), dict(record.problems), True
    for name, outcome in outcomes.items():
        key = manifest.key_of(name)
        if isinstance(outcome, Variable):
            readings[key], is_common = _store(folder, manifest, stage, record.sample, name, outcome)
            problems.pop(key, None)
            is_ordinary &= is_common
        elif key not in readings or readings[key].is_sketch_only:
            problems[key], is_ordinary = outcome, False
    write_record(folder, stage, replace(record, readings=readings, problems=problems))
    return is_ordinary


def _store(
    folder: Folder, manifest: Manifest, stage: Stage, sample: int, name: str, variable: Variable
) -> tuple[Reading, bool]:
    """Return the reading, and whether its grid is the usual one as far as a job can see."""
    key, variable = manifest.key_of(name), _anonymous(variable, name)
    moving = {}
    if manifest.study.outputs.get(name, Output()).mesh == "moving":
        coordinates = variable.coordinates.items()
        moving = {label: values for label, values in coordinates if can_move(label, values)}
    earlier = manifest.format_1.grid_read_with(key, name) if manifest.format_1 else None
    grid, is_new = agree_on_grid(folder, stage, key, variable, earlier, moving)
    if manifest.sketches_only:
        return _sketched(grid, variable), not is_new and _has_one_grid(folder, key)
    points = {}
    for label, coordinate in moving.items():
        own, _ = agree_on_grid(folder, stage, f"{key}.{label}", coordinate)
        points[label] = _written(folder, stage, sample, own, coordinate)
    reading = replace(_written(folder, stage, sample, grid, variable), points=points)
    if not grid.dims:
        return reading, True
    return reading, not is_new and (_has_one_grid(folder, key) or grid_in(folder, name) == grid.id)


def _has_one_grid(folder: Folder, key: str) -> bool:
    return sum(grid.startswith(f"{key}-") for grid in entries(folder.grids)) <= 1


def _sketched(grid: OutputGrid, variable: Variable) -> Reading:
    values = np.asarray(variable.values, grid.layout.dtype)
    reading = Reading(grid.id, sketch(values), None, variable.units, variable.warnings)
    return replace(reading, masked=True, gaps=gaps_of(values)) if variable.masked else reading


def _written(
    folder: Folder, stage: Stage, sample: int, grid: OutputGrid, variable: Variable
) -> Reading:
    reading = _sketched(grid, variable)
    if grid.dims:
        pieces, digest = grid.layout.encode(np.asarray(variable.values, grid.layout.dtype))
        reading = replace(reading, digest=digest)
        stage.publish(incoming_path(folder, sample, reading), pieces)
    return reading


def _anonymous(variable: Variable, name: str) -> Variable:
    """Take the output's name out of its dims and coordinates, so that it can be renamed."""
    coordinates = {
        without_name(label, name): _anonymous(coordinate, name)
        for label, coordinate in variable.coordinates.items()
    }
    dims = tuple(without_name(dim, name) for dim in variable.dims)
    return replace(variable, dims=dims, coordinates=coordinates)
