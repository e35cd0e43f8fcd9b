"""Choosing a result of an `.frd` file by its name, and by its time or its mode."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from orchestrator.common.wording import listed
from orchestrator.readers.formats.components import ArrayChoice, choose_array
from orchestrator.readers.formats.frd.frd_file import Dataset, FrdFile
from orchestrator.readers.formats.part_names import matching_parts
from orchestrator.readers.mesh.unstructured import mesh_coordinates
from orchestrator.readers.request import Request
from orchestrator.readers.transforms.series import not_superseded
from orchestrator.readers.variable import NoResultError, Variable

_MODE_SHAPE = (
    "it is a mode shape, whose sign can differ between samples: a `variable` that ends in "
    "_Magnitude does not depend on the sign"
)
_TIME_GOES_BACK = "its time goes back, and the later results replace the earlier ones"


def times(request: Request) -> list[float]:
    if request.output.parts:
        return []
    _, having = _choose(request, _time_steps(_load(request)))
    return sorted({dataset.value for dataset in _current_datasets(having)})


def read(request: Request) -> Variable:
    if request.output.location not in (None, "point"):
        raise ValueError("CalculiX writes all results at the nodes: remove location")
    file = _load(request)
    datasets = _mode(request, file) if request.output.parts else _time_steps(file)
    choice, having = _choose(request, datasets)
    latest = _current_datasets(having)
    time = datasets[-1].value if request.time is None else request.time
    if (dataset := next((own for own in latest if own.value == time), None)) is None:
        raise NoResultError(
            f"its last time, {time:g}, has no {choice.name}. To read the last time that has it, "
            f"add times = {latest[-1].value:.9g}"
        )
    variable = _variable(file, dataset, choice)
    if dataset.analysis and choice.component is None:
        variable = variable.with_warnings(_MODE_SHAPE)
    return variable.with_warnings(_TIME_GOES_BACK) if len(latest) < len(having) else variable


def _load(request: Request) -> FrdFile:
    def load() -> FrdFile:
        request.check_size([request.path.stat().st_size], 1)
        return FrdFile(request.path.read_bytes())

    return request.all_files.cached(FrdFile, request.path, load)


def _time_steps(file: FrdFile) -> list[Dataset]:
    if not file.datasets:
        raise NoResultError("it holds no results: add *NODE FILE or *EL FILE to the step")
    if not (datasets := [dataset for dataset in file.datasets if not dataset.analysis]):
        raise ValueError('it holds only modes: choose one, like part = "mode 1"')
    return datasets


def _mode(request: Request, file: FrdFile) -> list[Dataset]:
    """The parts are named like `frequency/mode 1`. Buckling's `mode 0` is its static base state."""
    modes: dict[int, list[Dataset]] = {}
    for dataset in file.datasets:
        if dataset.analysis:
            modes.setdefault(dataset.increment, []).append(dataset)
    if not modes:
        raise ValueError("its only parts would be modes, and it has none: remove part")
    paths, counts = [], Counter[str]()
    for first, *_ in modes.values():
        analysis = str(first.analysis)
        is_base_state = analysis == "buckling" and first.value == 0
        counts[analysis] = 0 if is_base_state else counts[analysis] + 1
        paths.append((analysis, f"mode {counts[analysis]}"))
    found = [index for part in request.output.parts for index in matching_parts(part, paths)]
    if len(found) > 1:
        choices = listed(f"{index + 1} for {'/'.join(paths[index])}" for index in found)
        raise ValueError(f"`part` matches several modes. Give it the number of one: {choices}")
    return list(modes.values())[found[0]]


def _choose(request: Request, datasets: Sequence[Dataset]) -> tuple[ArrayChoice, list[Dataset]]:
    """A variable is a dataset like DISP, or a component like D1 that only one dataset has."""
    pairs = dict.fromkeys((name, own.name) for own in datasets for name in own.components)
    counts = Counter(name for name, _ in pairs)
    owners = {dataset.name: dataset.name for dataset in datasets}
    if request.variable is not None:
        owners = {name: owner for name, owner in pairs if counts[name] == 1} | owners
    choice = choose_array(request, owners)
    return choice, [dataset for dataset in datasets if dataset.name == owners[choice.name]]


def _current_datasets(datasets: Sequence[Dataset]) -> list[Dataset]:
    """CalculiX writes its results in order, so any step back in time replaces earlier results."""
    rows = not_superseded(np.array([dataset.value for dataset in datasets]))
    return [datasets[row] for row in rows]


def _variable(file: FrdFile, dataset: Dataset, choice: ArrayChoice) -> Variable:
    values, is_missing = file.on_all_nodes(dataset)
    if choice.name != dataset.name:
        values = values[:, dataset.components.index(choice.name)]
    elif len(dataset.components) == 1:
        values = values[:, 0]
    values = choice.of(values).T
    coordinates = mesh_coordinates(file.points, file.cells)
    if values.ndim == 2:
        coordinates["component"] = Variable(np.array(dataset.components), ("component",))
    variable = Variable(values, ("component", "point")[-values.ndim :], coordinates=coordinates)
    return variable.without(is_missing)
