"""Running one of VTK's readers for a time, and taking its result apart into blocks."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

from orchestrator.readers.formats.blocks import Block
from orchestrator.readers.formats.vtk.datasets import content_of
from orchestrator.readers.formats.vtk.opening import complaints_raised
from orchestrator.readers.request import Request

Leaf = tuple[tuple[str, ...], Any]  # a block's path, and its dataset


def stated_times(reader: Any) -> list[float]:
    return sorted(_steps(reader))


def blocks_at(request: Request, reader: Any) -> list[Block]:
    return as_blocks(datasets_at(request, reader))


def datasets_at(request: Request, reader: Any) -> list[Leaf]:
    """Run the reader for the requested time, or the last. VTK's own default would be the first."""
    steps = _steps(reader)
    with complaints_raised():
        if steps:
            reader.UpdateTimeStep(steps[_nearest(steps, request.time)])
        else:
            reader.Update()
    return datasets_in(reader.GetOutputDataObject(0))


def datasets_in(data: Any) -> list[Leaf]:
    """Return the datasets with points in any VTK object. They inherit its global values."""
    leaves = [(path, leaf) for path, leaf in _leaves(data, ()) if leaf.GetNumberOfPoints()]
    for _, leaf in leaves:
        if leaf is not data:
            leaf.GetFieldData().PassData(data.GetFieldData())
    return leaves


def as_blocks(leaves: Iterable[Leaf]) -> list[Block]:
    return [Block(path, partial(content_of, dataset, is_piece=True)) for path, dataset in leaves]


def as_written(time: float) -> float:
    """Undo single precision: 0.10000000149 becomes 0.1."""
    with np.errstate(over="ignore"):
        single = np.float32(time)
    return float(str(single)) if float(single) == time else time


def _nearest(times: Collection[float], wanted: float | None) -> float:
    """An EnSight case states its times with more digits than VTK keeps."""
    return max(times) if wanted is None else min(times, key=lambda time: abs(time - wanted))


def _steps(reader: Any) -> dict[float, float]:
    """Map each time, as it was written, to the reader's own value for it."""
    with complaints_raised():
        reader.UpdateInformation()
    steps = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    return {as_written(step): step for step in steps or ()}


def _leaves(data: Any, path: tuple[str, ...]) -> Iterator[Leaf]:
    if data is None:
        return
    if data.IsA("vtkDataSet"):
        yield path, data
    elif data.IsA("vtkPartitionedDataSet"):  # the processors' pieces of one block
        for index in range(data.GetNumberOfPartitions()):
            yield from _leaves(data.GetPartition(index), path)
    elif data.IsA("vtkMultiBlockDataSet") or data.IsA("vtkPartitionedDataSetCollection"):
        is_tree = data.IsA("vtkMultiBlockDataSet")
        count = data.GetNumberOfBlocks() if is_tree else data.GetNumberOfPartitionedDataSets()
        for index in range(count):
            name = data.GetMetaData(index).Get(vtkCompositeDataSet.NAME()) or f"Block{index}"
            child = data.GetBlock(index) if is_tree else data.GetPartitionedDataSet(index)
            yield from _leaves(child, (*path, name.strip()))
    else:
        raise ValueError(f"it holds a {data.GetClassName()}, which is not read: save it as .vtu")
