"""The `[outputs]` table: where a solver leaves its results."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path, PurePath
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from orchestrator.common.model import Model
from orchestrator.common.quantities import Size
from orchestrator.readers.spec.formats import (
    FORMATS,
    Format,
    FormatName,
    format_by_name,
    is_case_stub,
)
from orchestrator.readers.spec.key_types import (
    Dtype,
    Function,
    Levels,
    Pattern,
    Probabilities,
    Reduction,
    Times,
    Window,
    Word,
)
from orchestrator.readers.spec.measured import Measured
from orchestrator.readers.spec.onto import Onto, coordinate_names, split_time
from orchestrator.readers.spec.patterns import compile_pattern

MAP_KEYS = ("sobol_maps", "quantiles", "thresholds")
# These keys label, summarize or judge what was read, so a change to them needs no new reading.
NOT_READ_WITH = frozenset({"units", "max_size", "measured", *MAP_KEYS})
_FORMAT_KEYS = tuple(dict.fromkeys(key for record in FORMATS.values() for key in record.keys))
# Without a file, these name a column of an imported table, or the other results of a function.
_KEYS_WITHOUT_FILE = ("variable", "coordinates")
_READER_KEYS = ("variable", "part", "location")  # they choose within a mesh that a reader returns


class Output(Model):
    """One entry of `[outputs]`. docs/outputs.md explains its keys."""

    file: Word | tuple[Word, ...] | None = None
    format: FormatName | None = None
    variable: Word | PositiveInt | tuple[Word | PositiveInt, ...] | None = None
    pattern: Pattern | None = None
    reader: Function | None = None
    dims: tuple[str, ...] | None = None
    shape: tuple[PositiveInt, ...] | None = None
    units: str | None = None
    coordinates: dict[str, Word | PositiveInt] | None = None
    location: Literal["point", "cell", "global"] | None = None
    row: Literal["first", "last", "summary"] | None = None
    where: dict[Word, Word | float] | None = None
    header: NonNegativeInt | None = None
    skip: int | Word | tuple[int | Word, ...] | None = None
    sheet: Word | None = None
    decimal: Literal[".", ","] | None = None
    dtype: Dtype | None = None
    order: Literal["C", "F"] | None = None
    offset: NonNegativeInt | None = None
    packing: Literal["point", "block"] | None = None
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
    quantiles: Probabilities = ()
    thresholds: Levels = ()
    measured: Measured | None = None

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
            raise ValueError(
                "give a list for `file` or for `variable`, but not for both, and no empty list"
            )
        return self

    @model_validator(mode="after")
    def _keys_fit_the_format(self) -> Self:
        if self.files and not (self.pattern or self.reader):
            unused = [key for file in self.files for key in self.keys_not_for(self.format_of(file))]
        elif self.reader:
            unused = self._keys_beyond(_READER_KEYS)
        else:
            unused = self._keys_beyond(() if self.pattern else _KEYS_WITHOUT_FILE)
        if unused:
            names = ", ".join(name for name, record in FORMATS.items() if unused[0] in record.keys)
            raise ValueError(f"remove {unused[0]}: it is for files of the format {names}")
        if self.where and self.row == "summary":
            raise ValueError('remove where: row = "summary" takes the totals of all rows')
        if self.order and self.shape is None:
            raise ValueError("order says how to reshape the values into a grid: add its shape")
        if any(record.name == "raw" for record in self._formats):
            if self.dtype is None or self.shape is None:
                raise ValueError('a raw file needs dtype and shape, like "float32" and [64, 32]')
            if self.order is None and len(self.shape) > 1:
                raise ValueError('add order: "F" if the first index varies fastest, else "C"')
        return self

    @model_validator(mode="after")
    def _axes_agree(self) -> Self:
        if self.dims is not None and len(set(self.dims)) < len(self.dims):
            raise ValueError("give each of the dims a name of its own")
        if self.dims is None or self.shape is None or self.times is not None:
            return self
        if len(self.files) > 1:
            extra_dims = {1}
        else:  # `shape` may leave out a vector's components
            extra_dims = {0, 1} if self.dims[:1] == ("component",) else {0}
        if len(self.dims) - len(self.shape) not in extra_dims:
            raise ValueError(
                "give one of the dims for each entry of shape, and one for joined files"
            )
        return self

    @model_validator(mode="after")
    def _one_common_mesh(self) -> Self:
        if self.interpolation != "cell" and self.onto is None:
            raise ValueError("interpolation says how cell data is taken to other points: add onto")
        if self.onto is not None and self.mesh == "moving":
            raise ValueError(
                'give onto for statistics at fixed points, or mesh = "moving" for statistics by '
                "cell. For both, make two outputs"
            )
        return self

    @model_validator(mode="after")
    def _has_times_to_choose(self) -> Self:
        if self.pattern and (self.times not in (None, "last") or self.reduce or self.window):
            raise ValueError("a pattern gives one number: remove times, reduce and window")
        return self

    @property
    def axis_names(self) -> tuple[str, ...]:
        """A column, array or result with one of these names is a coordinate automatically."""
        wanted = (name for name in coordinate_names(self.onto) if name not in self.variables)
        return tuple(dict.fromkeys([*(self.dims or ()), *wanted]))

    @property
    def axis_sources(self) -> dict[str, str]:
        """For each coordinate, the name of the function's result that may hold it."""
        named = {label: str(source) for label, source in (self.coordinates or {}).items()}
        return {name: name for name in self.axis_names} | named

    @property
    def maps(self) -> dict[str, object]:
        """The `MAP_KEYS` that are set, with their values."""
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
        """The two ends of `window`. An open end is infinite."""
        low, high = self.window or ("start", "end")
        return -math.inf if low == "start" else low, math.inf if high == "end" else high

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file or ()

    @property
    def is_joined(self) -> bool:
        """True if a list of files or variables is joined along a dim of its own."""
        return isinstance(self.file, tuple) or isinstance(self.variable, tuple)

    @property
    def is_read_from_files(self) -> bool:
        """True if the output is read from a file or from the log."""
        return bool(self.files or self.pattern)

    @property
    def needs_vtk(self) -> bool:
        return any(record.needs_vtk for record in self._formats)

    @property
    def is_quick_to_read(self) -> bool:
        """True if a small file is read at once, and with no library that could crash."""
        if isinstance(self.onto, str) or split_time(self.onto)[0]:
            return False
        if self.pattern or not self.files:
            return True
        return not self.reader and all(record.is_quick for record in self._formats)

    @property
    def helper_files(self) -> tuple[str, ...]:
        """The study's own files that the reading depends on, relative to the study's folder."""
        reader = (self.reader.rpartition(":")[0],) if self.reader else ()
        return (*reader, self.onto) if isinstance(self.onto, str) else reader

    @property
    def variables(self) -> tuple[str | int | None, ...]:
        return self.variable if isinstance(self.variable, tuple) else (self.variable,)

    @property
    def _formats(self) -> list[Format]:
        """The format of each file. Empty if a pattern or the user's own reader reads them."""
        return [] if self.pattern or self.reader else [self.format_of(file) for file in self.files]

    def is_case(self, path: Path) -> bool:
        """True if the path stands for a whole OpenFOAM case, and not for one file."""
        if self.reader or self.format not in (None, "openfoam"):
            return False
        return is_case_stub(path) or (self.format == "openfoam" and path.is_dir())

    def format_of(self, file: str) -> Format:
        """The format that the keys or the file's name imply. The content is not looked at."""
        if self.format:
            return FORMATS[self.format]
        if self.dtype:
            return FORMATS["raw"]
        if PurePath(file).suffix.lower() == ".raw" and (self.variable or self.row):
            return FORMATS["table"]  # OpenFOAM writes its surfaces as text, with this extension
        return format_by_name(file)

    def keys_not_for(self, record: Format) -> list[str]:
        """The keys that are set, although this format does not take them."""
        return self._keys_beyond(record.keys)

    def _keys_beyond(self, allowed: Collection[str]) -> list[str]:
        given = (key for key in _FORMAT_KEYS if getattr(self, key) is not None)
        return [key for key in given if key not in allowed]


def axis_results(outputs: Mapping[str, Output]) -> set[str]:
    """The results of a function that serve only as coordinates, and are not outputs."""
    sources = {name for output in outputs.values() for name in output.axis_sources.values()}
    return sources - set(outputs)
