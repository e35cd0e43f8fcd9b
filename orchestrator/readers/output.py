"""The `[outputs]` table: where a solver leaves its results."""

import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from orchestrator.model import Model
from orchestrator.quantities import Size
from orchestrator.readers.endings import unknown_ending
from orchestrator.readers.onto import Onto, coordinate_names, split_time
from orchestrator.readers.patterns import compile_pattern
from orchestrator.readers.text import parse_number
from orchestrator.suggestions import same_spelling

Format = Literal[
    "npy", "npz", "raw", "hdf5", "netcdf", "vtk", "nast3d", "nast3d-vtk", "table", "json",
    "matlab", "openfoam", "cgns", "ensight", "exodus", "tecplot",
]  # fmt: skip
Reduction = Literal["mean", "rms", "std", "min", "max", "integral"]
_THROUGH_VTK = ("vtk", "cgns", "ensight", "exodus")
MESH_FORMATS = (*_THROUGH_VTK, "openfoam", "tecplot")
_VTK_SNAPSHOTS = ".vtk .vti .vtr .vts .vtu .vtp .pvti .pvtr .pvts .pvtu .pvtp .vtm .vtpd .vtpc"
_ENDINGS: dict[Format, str] = {
    "npy": ".npy",
    "npz": ".npz",
    "raw": ".raw .bin",
    "hdf5": ".h5 .hdf5 .hdf .he5",
    "netcdf": ".nc .nc4 .cdf",
    "vtk": f"{_VTK_SNAPSHOTS} .pvd .series .vtkhdf",
    "table": ".csv .tsv .txt .dat .xy .out .tab .xvg .xlsx .xlsm",
    "matlab": ".mat",
    "json": ".json",
    "openfoam": ".foam .openfoam",
    "cgns": ".cgns",
    "ensight": ".case .encas",
    "exodus": ".e .exo .ex2 .exoii",
    "tecplot": ".tec .tp .plt",
}
# After a restart, and with a file for each processor: out.e-s002, out.e.16.03.
_EXODUS_NAME = re.compile(r"\.(?:e|exo|ex2)(?:-s\.?[\d*?]+|\*)?(?:(?:\.[\d*?]+){1,2})?$")
MAP_KEYS = ("sobol_maps", "quantiles", "thresholds")
_TIME_FOLDER = re.compile(r"(?:^|/)(?:[-+.\de*?]*[\d*?][-+.\de*?]*|\[[^/]*)/(?:[^/]+/)?[^/]+$")
_PLAIN = ("table", "json", "npy", "raw")
_KEY_FORMATS = {
    **dict.fromkeys(("dtype", "offset"), ("raw",)),
    # Tecplot's files and OpenFOAM's fields are named like tables, and told by their content.
    **dict.fromkeys(("location", "part"), (*MESH_FORMATS, "table")),
    **dict.fromkeys(("row", "where", "decimal", "header", "skip", "sheet"), ("table",)),
    "coordinates": ("matlab", "npz", "hdf5", "netcdf", "table", "json"),
    "variable": ("matlab", "npz", "hdf5", "netcdf", "nast3d-vtk", "table", "json", *MESH_FORMATS),
}


def _pattern(pattern: str) -> str:
    compile_pattern(pattern)
    return pattern


def _function(reference: str) -> str:
    file, _, name = reference.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ValueError(f'write a file and a function like "model.py:solve", not {reference!r}')
    return reference


def _dtype(name: str) -> str:
    try:
        if np.dtype(name).kind in "fiu":
            return name
    except (TypeError, ValueError, SyntaxError):
        pass
    raise ValueError(f'{name!r} is not a type of number: write it like "float32" or ">f8"')


def _times(written: object) -> object:
    if isinstance(written, str) and same_spelling(written, ["all"]):
        return "all"
    is_list = isinstance(written, list | tuple)
    times = [
        _finite(each) for each in (written if isinstance(written, list | tuple) else [written])
    ]
    if not times or None in times:
        raise ValueError('give "all", one time, or a list of times like [0.5, 1.0]')
    if any(before >= after for before, after in itertools.pairwise(times)):  # type: ignore[operator]
        raise ValueError("list the times in rising order, each of them once")
    return tuple(times) if is_list else times[0]


def _window(written: object) -> object:
    low, high = written if isinstance(written, list | tuple) and len(written) == 2 else (None, None)
    start = "start" if low in ("start", -math.inf) else _finite(low)
    end = "end" if high in ("end", math.inf) else _finite(high)
    if start is None or end is None:
        raise ValueError('give its two ends, like [2, 10] or [2, "end"]')
    if isinstance(start, float) and isinstance(end, float) and start >= end:
        raise ValueError("it has to end after it starts")
    return start, end


def _levels(written: object) -> object:
    levels = [
        _finite(each) for each in (written if isinstance(written, list | tuple) else [written])
    ]
    if None in levels or len(set(levels)) < len(levels):
        raise ValueError("give a list of numbers, each of them once")
    return tuple(levels)


def _probabilities(levels: tuple[float, ...]) -> tuple[float, ...]:
    if not all(0 < each < 1 for each in levels):
        raise ValueError("these are probabilities between 0 and 1: write 5% as 0.05")
    return levels


def _finite(written: object) -> float | None:
    number = parse_number(written) if isinstance(written, str) else written
    is_number = isinstance(number, int | float) and not isinstance(number, bool)
    return float(number) if is_number and math.isfinite(number) else None  # type: ignore[arg-type]


Times = Annotated[Literal["all"] | float | tuple[float, ...], BeforeValidator(_times)]
Window = Annotated[
    tuple[float | Literal["start"], float | Literal["end"]], BeforeValidator(_window)
]
Levels = Annotated[tuple[float, ...], BeforeValidator(_levels)]
Pattern = Annotated[str, AfterValidator(_pattern)]
Function = Annotated[str, AfterValidator(_function)]
Word = Annotated[str, Field(min_length=1)]


class Output(Model):
    file: Word | tuple[Word, ...] | None = None
    format: Format | None = None
    variable: Word | PositiveInt | tuple[Word | PositiveInt, ...] | None = None
    pattern: Pattern | None = None
    reader: Function | None = None
    dims: tuple[str, ...] | None = None
    shape: tuple[PositiveInt, ...] | None = None
    units: str | None = None
    coordinates: dict[str, Word | PositiveInt] | None = None
    location: Literal["point", "cell"] | None = None
    row: Literal["first", "last", "summary"] | None = None
    where: dict[Word, Word | float] | None = None
    header: NonNegativeInt | None = None
    skip: int | Word | tuple[int | Word, ...] | None = None
    sheet: Word | None = None
    decimal: Literal[".", ","] | None = None
    dtype: Annotated[str, AfterValidator(_dtype)] | None = None
    order: Literal["C", "F"] | None = None
    offset: NonNegativeInt | None = None
    max_size: Size | None = None
    onto: Onto | None = None
    interpolation: Literal["cell", "linear"] = "cell"  # of cell data
    mesh: Literal["fixed", "moving"] = "fixed"
    masked: bool = False
    part: (
        Word | PositiveInt | Annotated[tuple[Word | PositiveInt, ...], Field(min_length=1)] | None
    ) = None
    times: Times | None = None
    reduce: Reduction | None = None
    window: Window | None = None
    sobol_maps: bool = False
    quantiles: Annotated[Levels, AfterValidator(_probabilities)] = ()
    thresholds: Levels = ()

    @model_validator(mode="after")
    def _one_way_to_read(self) -> Self:
        if sum(way is not None for way in (self.format, self.pattern, self.reader)) > 1:
            raise ValueError("give only one of format, pattern and reader")
        if self.pattern is not None and compile_pattern(self.pattern).groups != 1:
            raise ValueError("mark the one number in pattern with {number}, or with ( and )")
        if not self.files and (self.format or self.reader):
            raise ValueError("add the file to read")
        if any(PurePath(file).is_absolute() for file in self.files):
            raise ValueError(
                "every sample has its own file: give its path from the sample's folder"
            )
        if self.variable == () or (len(self.files) > 1 and len(self.variables) > 1):
            raise ValueError("join several files or several variables: one list, and not empty")
        return self

    @model_validator(mode="after")
    def _keys_fit_the_format(self) -> Self:
        own_way = self.pattern or self.reader or not self.files
        formats = [None] if own_way else [self.format_of(file) for file in self.files]
        for key, allowed in _KEY_FORMATS.items():
            if key == "variable" and not self.is_read_from_files:
                continue  # the column of an imported table
            if key == "coordinates" and not self.is_read_from_files:
                continue  # a function's other results
            if getattr(self, key) is not None and any(each not in allowed for each in formats):
                raise ValueError(
                    f"remove {key}: it is for files of the format {', '.join(allowed)}"
                )
        if self.where and self.row == "summary":
            raise ValueError('remove where: row = "summary" takes the totals of all rows')
        if self.order and self.shape is None:
            raise ValueError("order tells how to fold the values into a grid: add its shape")
        if "raw" in formats:
            if self.dtype is None or self.shape is None:
                raise ValueError('a raw file needs dtype and shape, like "float32" and [64, 32]')
            if self.order is None and len(self.shape) > 1:
                raise ValueError('add order: "F" if the first index varies fastest, else "C"')
        return self

    @model_validator(mode="after")
    def _axes_agree(self) -> Self:
        if self.dims is not None and len(set(self.dims)) < len(self.dims):
            raise ValueError("give each of the dims a name of its own")
        joined = len(self.files) > 1
        is_vector = not joined and self.dims is not None and self.dims[:1] == ("component",)
        if (
            None not in (self.dims, self.shape)
            and self.times is None
            and len(self.dims or ()) - len(self.shape or ()) not in (joined, joined or is_vector)
        ):
            raise ValueError(
                "give one of the dims for each entry of shape, and one for joined files"
            )
        return self

    @model_validator(mode="after")
    def _one_common_mesh(self) -> Self:
        if self.interpolation != "cell" and self.onto is None:
            raise ValueError("interpolation tells how cell data goes onto other points: add onto")
        if self.onto is not None and self.mesh == "moving":
            raise ValueError(
                'give onto for statistics at fixed points, or mesh = "moving" for statistics by '
                "cell. For both, make two outputs"
            )
        return self

    @model_validator(mode="after")
    def _has_times_to_choose(self) -> Self:
        if self.pattern and (self.times is not None or self.reduce or self.window):
            raise ValueError("a pattern gives one number: remove times, reduce and window")
        return self

    @property
    def axis_names(self) -> tuple[str, ...]:
        """A column, array or result of such a name is a coordinate, without being named as one."""
        wanted = (name for name in coordinate_names(self.onto) if name not in self.variables)
        return tuple(dict.fromkeys([*(self.dims or ()), *wanted]))

    @property
    def axis_sources(self) -> dict[str, str]:
        """By coordinate, the result of a function that would hold it."""
        named = {label: str(source) for label, source in (self.coordinates or {}).items()}
        return {name: name for name in self.axis_names} | named

    @property
    def maps(self) -> dict[str, object]:
        """Those of the `MAP_KEYS` that ask for anything."""
        return {key: value for key in MAP_KEYS if (value := getattr(self, key))}

    @property
    def parts(self) -> tuple[str | int, ...]:
        return self.part if isinstance(self.part, tuple) else (self.part,) if self.part else ()

    @property
    def listed_times(self) -> tuple[float, ...]:
        if isinstance(self.times, tuple):
            return self.times
        return (self.times,) if isinstance(self.times, float) else ()

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the window, with infinity for an open end."""
        low, high = self.window or ("start", "end")
        return -math.inf if low == "start" else low, math.inf if high == "end" else high

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file or ()

    @property
    def is_read_from_files(self) -> bool:
        """Or from the log. Else a function returns it, or an imported table has it."""
        return bool(self.files or self.pattern)

    @property
    def needs_vtk(self) -> bool:
        is_parsed = not (self.pattern or self.reader)
        return is_parsed and any(self.format_of(file) in _THROUGH_VTK for file in self.files)

    @property
    def is_quick_to_read(self) -> bool:
        """From a small file: in no time, and with no library that could crash."""
        if isinstance(self.onto, str) or split_time(self.onto)[0]:
            return False
        if self.pattern or not self.files:
            return True
        return not self.reader and all(self.format_of(file) in _PLAIN for file in self.files)

    @property
    def helper_files(self) -> tuple[str, ...]:
        """The study's own files that the reading depends on, from the study's folder."""
        reader = (self.reader.rpartition(":")[0],) if self.reader else ()
        return (*reader, self.onto) if isinstance(self.onto, str) else reader

    @property
    def variables(self) -> tuple[str | int | None, ...]:
        return self.variable if isinstance(self.variable, tuple) else (self.variable,)

    def is_case(self, path: Path) -> bool:
        """Whether it stands for a whole OpenFOAM case, of which a reading needs only some files."""
        if self.reader or self.format not in (None, "openfoam"):
            return False
        is_stub = path.suffix.lower() in _ENDINGS["openfoam"].split()  # which need not exist
        return is_stub or (self.format == "openfoam" and path.is_dir())

    def format_of(self, file: str) -> Format:
        if self.format:
            return self.format
        if self.dtype:
            return "raw"
        ending = PurePath(file).suffix.lower()
        if ending == ".raw" and (self.variable or self.row):  # OpenFOAM's surfaces are text
            return "table"
        for name, endings in _ENDINGS.items():
            if ending in endings.split():
                return name
        if _EXODUS_NAME.search(file):
            return "exodus"
        # In a time's folder, OpenFOAM names fields and their probes like alpha.water.
        if not ending or _TIME_FOLDER.search(file):
            return "table"
        raise ValueError(unknown_ending(file, get_args(Format)))


def holds_one_time(path: Path) -> bool:
    return path.suffix.lower() in _VTK_SNAPSHOTS.split()


def axis_results(outputs: Mapping[str, Output]) -> set[str]:
    """Those of a function's results that are coordinates, and no outputs of their own."""
    return {name for each in outputs.values() for name in each.axis_sources.values()} - set(outputs)
