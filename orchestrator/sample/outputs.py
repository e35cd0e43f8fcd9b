"""Reading and checking what a solver produced."""

import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.schema import Variable
from orchestrator.errors import CollocError
from orchestrator.study.outputs import Output
from orchestrator.study.study import Study, check_names


class OutputError(CollocError):
    """An output is missing or cannot be used."""


def output_files(study: Study, work: Path) -> list[Path]:
    files = (work / output.file for output in study.outputs.values() if output.file)
    return [file for file in files if file.is_file()]


def read_outputs(study: Study, work: Path, returned: object = None) -> dict[str, Variable]:
    """The outputs in the files of `work`, and those that a solver function `returned`."""
    outputs = {}
    if study.solver.function:
        if not isinstance(returned, Mapping) or not (returned or study.outputs):
            raise OutputError(f"the function must return a dict of outputs, not {returned!r:.80}")
        for name, values in returned.items():
            outputs[str(name)] = _checked(str(name), study.outputs.get(name, Output()), values, {})
    for name, output in study.outputs.items():
        if output.file:
            outputs[name] = _checked(name, output, *_read_file(name, output, work / output.file))
        elif name not in outputs:
            raise OutputError(f"the function returned no {name}")
    try:
        check_names(study.parameters, {name: each.dims for name, each in outputs.items()})
    except ValueError as error:
        raise OutputError(str(error)) from None
    return outputs


def _read_file(name: str, output: Output, file: Path) -> tuple[Any, dict[str, Any]]:
    """The values, and whatever else in the file is named like one of their dims."""
    if not file.is_file():
        raise OutputError(f"{name}: the solver wrote no {output.file}")
    try:
        if file.suffix == ".npy":
            return np.load(file, allow_pickle=False), {}
        if file.suffix != ".npz":
            with warnings.catch_warnings(action="ignore"):  # an empty file is refused below
                return np.loadtxt(file, encoding="utf-8-sig"), {}
        with np.load(file, allow_pickle=False) as archive:
            variable = output.variable or name
            if variable not in archive:
                raise OutputError(f"{name}: {file.name} has no {variable}, only {archive.files}")
            axes = {dim: archive[dim] for dim in output.dims or () if dim in archive}
            return archive[variable], axes
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise OutputError(f"{name}: {output.file} cannot be read: {error}") from None


def _checked(name: str, output: Output, raw: Any, axes: Mapping[str, Any]) -> Variable:
    try:
        values = np.asarray(raw)
    except ValueError as error:
        raise OutputError(f"{name} is not an array: {error}") from None
    if values.dtype.kind not in "biuf" or not values.size:
        raise OutputError(f"{name} holds no real numbers")
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise OutputError(f"{name} has NaN or infinity in {bad} of {values.size} values")
    if output.shape is not None and values.shape != output.shape:
        raise OutputError(f"{name} has the shape {values.shape}, not {output.shape}")
    dims = output.dims or tuple(f"{name}_{axis}" for axis in range(values.ndim))
    if len(dims) != values.ndim:
        raise OutputError(f"{name} has the shape {values.shape}, which does not fit dims {dims}")
    coordinates = {dim: Variable(axis, (dim,)) for dim, axis in axes.items() if axis.ndim == 1}
    return Variable(values, dims, output.units, coordinates)
