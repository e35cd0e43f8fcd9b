"""The stored modes of a campaign's random fields, and the realizations that jobs make of them.

Each field has up to three files in `modes/`. Their names say what they were made from, so a file
that exists is right, and a missing one can be made again.

    NAME-BASIS.npz            the expansion; only the study's own campaign has it, not its levels
    NAME-PLACES.places.npz    the places, with their grid or mesh
    NAME-BASIS-PLACES.modes   each place's modes as little-endian float32, and then a CRC-32C
"""

import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from crc32c import crc32c

from orchestrator.campaign.fs.atomic import make_directory, write_atomically
from orchestrator.campaign.fs.damage import DamagedFileError, reading
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.collocation.parameters.distributions import Value
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.random_fields.karhunen_loeve import Expansion
from orchestrator.random_fields.marginal import values_at_scores
from orchestrator.readers.variable import Variable
from orchestrator.study.fields import RandomField, expansion_of, read_field_places
from orchestrator.study.study import Study

if TYPE_CHECKING:
    from orchestrator.random_fields.places import Places
    from orchestrator.readers.resampling.targets import Sites

_WAY_ON = "Delete it and run `colloc resume`, which writes it again."
_BYTES_AT_ONCE = 2**20


def store_modes(folder: Folder, study: Study, parent: Folder | None = None) -> None:
    """Write any of the fields' files that are missing. A level takes its `parent`'s expansion."""
    for name, field in study.random_fields.items():
        make_directory(folder.modes)
        needs_expansion = not (parent or _expansion_file(folder, name, field).exists())
        if needs_expansion or not _places_file(folder, name, field).exists():
            places = _current_places(study, name)
            _write_places(_places_file(folder, name, field), places.sites)
            if needs_expansion:
                _write_expansion(_expansion_file(folder, name, field), name, field, places)
        if not (table := _table_file(folder, name, field)).exists():
            expansion = _read_expansion(_expansion_file(parent or folder, name, field), field)
            positions = stored_sites(folder, study, name).positions
            write_atomically(table, _with_checksum(expansion.modes_at(positions)))


def solver_values(folder: Folder, study: Study, point: Array) -> dict[str, Value | Array]:
    """A point as the solver is given it: a number, a text or an array for each parameter."""
    values = study.named_values(point)
    return {
        name: values[name] if name in values else _values(folder, study, name, point)
        for name in study.declared_parameters
    }


def realization(folder: Folder, study: Study, name: str, point: Array) -> Variable:
    """One field at a point of the study, with dims and coordinates like an output."""
    sites, units = stored_sites(folder, study, name), study.declared_parameters[name].units
    along = {label: own for label, own in sites.coordinates.items() if own.dims}
    return Variable(_values(folder, study, name, point), sites.dims, units, along)


@retry_on_io_error
def stored_sites(folder: Folder, study: Study, name: str) -> "Sites":
    from orchestrator.readers.resampling.targets import Sites

    with _arrays(_places_file(folder, name, study.random_fields[name])) as arrays:
        header = json.loads(arrays["header"].item())
        positions = {axis: arrays[f"position {axis}"] for axis in header["axes"]}
        coordinates = {
            label: Variable(arrays[f"coordinate {label}"], tuple(dims))
            for label, dims in header["coordinates"].items()
        }
    return Sites(positions, tuple(header["dims"]), coordinates)


@retry_on_io_error
def _values(folder: Folder, study: Study, name: str, point: Array) -> Array:
    field, weights = study.random_fields[name], np.asarray(point, float)[study.columns[name]]
    path, scores = _table_file(folder, name, field), np.empty(math.prod(field.places.shape))
    rows, checksum = max(_BYTES_AT_ONCE // (4 * len(weights)), 1), 0
    with _opened(path) as file, reading(path, _WAY_ON):
        for block in np.split(scores, range(rows, len(scores), rows)):
            content = file.read(4 * len(weights) * len(block))
            checksum = crc32c(content, checksum)
            block[:] = np.frombuffer(content, "<f4").reshape(len(block), len(weights)) @ weights
        if file.read() != checksum.to_bytes(4, "little"):
            raise DamagedFileError(path, _WAY_ON)
    return values_at_scores(study.declared_parameters[name], scores.reshape(field.places.shape))


def _expansion_file(folder: Folder, name: str, field: RandomField) -> Path:
    return folder.modes / f"{name}-{field.basis}.npz"


def _places_file(folder: Folder, name: str, field: RandomField) -> Path:
    return folder.modes / f"{name}-{field.places.digest}.places.npz"


def _table_file(folder: Folder, name: str, field: RandomField) -> Path:
    return folder.modes / f"{name}-{field.basis}-{field.places.digest}.modes"


def _current_places(study: Study, name: str) -> "Places":
    field, key = study.random_fields[name], f"parameters.{name}.field.at"
    try:
        places = read_field_places(key, field.at, study.folder)
    except ValueError as error:
        raise InputError(str(error)) from None
    if places.digest != field.places.digest:
        raise InputError(f"{key}: its file has changed since the study was loaded: undo the change")
    return places


def _write_places(path: Path, sites: "Sites") -> None:
    header = {
        "dims": sites.dims,
        "axes": list(sites.positions),
        "coordinates": {label: own.dims for label, own in sites.coordinates.items()},
    }
    arrays = {f"position {axis}": own for axis, own in sites.positions.items()}
    arrays |= {f"coordinate {label}": own.values for label, own in sites.coordinates.items()}
    _write_arrays(path, {"header": json.dumps(header), **arrays})


def _write_expansion(path: Path, name: str, field: RandomField, places: "Places") -> None:
    expansion = expansion_of(f"parameters.{name}.field", field, places)
    is_as_long = len(expansion.shares) == len(field.shares)
    if not (is_as_long and np.allclose(expansion.shares, field.shares, rtol=1e-6, atol=1e-12)):
        raise InputError(
            f"{path} is missing, and computing it again gives other modes than the campaign's. "
            "Restore it from a backup, or start a new campaign with --out."
        )
    arrays = {"nodes": expansion.nodes, "coefficients": expansion.coefficients}
    _write_arrays(path, {"lengths": json.dumps(expansion.lengths), **arrays})


def _read_expansion(path: Path, field: RandomField) -> Expansion:
    with _arrays(path) as arrays:
        lengths, shares = json.loads(arrays["lengths"].item()), np.array(field.shares)
        return Expansion(field.covariance, lengths, arrays["nodes"], arrays["coefficients"], shares)


def _with_checksum(blocks: Iterator[Array]) -> Iterator[bytes]:
    checksum = 0
    for block in blocks:
        content = block.astype("<f4").tobytes()
        checksum = crc32c(content, checksum)
        yield content
    yield checksum.to_bytes(4, "little")


def _write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    encoded = io.BytesIO()
    np.savez(encoded, **arrays)
    write_atomically(path, [encoded.getbuffer()])


@contextmanager
def _arrays(path: Path) -> Iterator[Mapping[str, Any]]:
    try:
        with _opened(path) as file, reading(path, _WAY_ON), np.load(file) as arrays:
            yield arrays
    except zipfile.BadZipFile:
        raise DamagedFileError(path, _WAY_ON) from None


def _opened(path: Path) -> io.BufferedReader:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(
            f"{path} is missing. Run `colloc resume`, which writes it again."
        ) from None
