"""Storing what was read from a solve: the shards first, and last of all the record."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orchestrator.campaign.arrays.grids import (
    OutputGrid,
    agree_on_grid,
    format_1_grid,
    without_name,
)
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

    Returns whether all of them are readings, of a form that other samples have too.
    """
    readings, problems, is_ordinary = dict(record.readings), dict(record.problems), True
    for name, outcome in outcomes.items():
        key = manifest.key_of(name)
        if isinstance(outcome, Variable):
            readings[key], is_common = _store(folder, manifest, stage, record.sample, name, outcome)
            problems.pop(key, None)
            is_ordinary &= is_common
        elif key not in readings:
            problems[key], is_ordinary = outcome, False
    write_record(folder, stage, replace(record, readings=readings, problems=problems))
    return is_ordinary


def _store(
    folder: Folder, manifest: Manifest, stage: Stage, sample: int, name: str, variable: Variable
) -> tuple[Reading, bool]:
    key, variable = manifest.key_of(name), _anonymous(variable, name)
    moves = manifest.study.outputs.get(name, Output()).mesh == "moving"
    moving = {k: each for k, each in variable.coordinates.items() if moves and can_move(k, each)}
    earlier = _earlier_grid(manifest, name)
    grid, is_new = agree_on_grid(folder, stage, key, variable, earlier, moving)
    if manifest.is_coarse:
        return _sketched(grid, variable), not is_new and _is_alone(folder, key)
    points = {}
    for label, each in moving.items():
        own, _ = agree_on_grid(folder, stage, f"{key}.{label}", each)
        points[label] = _written(folder, stage, sample, own, each)
    reading = replace(_written(folder, stage, sample, grid, variable), points=points)
    if not grid.dims:
        return reading, True
    return reading, not is_new and (_is_alone(folder, key) or grid_in(folder, name) == grid.id)


def _is_alone(folder: Folder, key: str) -> bool:
    return sum(each.startswith(f"{key}-") for each in entries(folder.grids)) <= 1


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


def _earlier_grid(manifest: Manifest, name: str) -> str | None:
    """The form that format 1 had for this way of reading, under whichever name."""
    names = (name, *manifest.format_1.keys) if manifest.format_1 else ()
    same = (each for each in names if manifest.format_1_key(each) == manifest.key_of(name))
    return next(map(format_1_grid, same), None)


def _anonymous(variable: Variable, name: str) -> Variable:
    coordinates = {
        without_name(label, name): _anonymous(each, name)
        for label, each in variable.coordinates.items()
    }
    dims = tuple(without_name(dim, name) for dim in variable.dims)
    return replace(variable, dims=dims, coordinates=coordinates)
