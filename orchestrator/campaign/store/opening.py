"""Reading the store while refreshes replace its statistics."""

import json
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from orchestrator.campaign.fs.damage import PARSE_ERRORS, DamagedFileError, reading
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.errors import CollocError

if TYPE_CHECKING:
    import xarray

Result = TypeVar("Result")
_WAY_ON = "No sample is lost. Run `colloc analyze` to write the store again."


@retry_on_io_error
def statistics_attributes(folder: Folder) -> dict[str, Any]:
    """The attributes of the current statistics, without importing zarr; empty if there are none."""
    try:
        root = json.loads((folder.store / "zarr.json").read_bytes())
        return dict(root["consolidated_metadata"]["metadata"]["statistics"]["attributes"])
    except (FileNotFoundError, *PARSE_ERRORS):
        return {}


def open_group(folder: Folder, name: str, in_chunks: bool = True) -> "xarray.Dataset":
    """Open a group whose arrays are read on demand, as Dask arrays if `in_chunks` is true."""
    import xarray

    root = folder.store / "zarr.json"
    if not root.exists():
        raise CollocError(f"{folder.root} has no store yet: run `colloc resume` on it")
    try:
        dataset: xarray.Dataset = xarray.open_zarr(
            folder.store, name, chunks={} if in_chunks else None
        )
    except PARSE_ERRORS as error:
        if not _comes_from_zarr(error):
            raise
        with reading(root, _WAY_ON):
            json.loads(root.read_bytes())
        raise DamagedFileError(folder.store / name, _WAY_ON) from error  # a coordinate's chunk
    return dataset


def read_statistics(folder: Folder, read: Callable[["xarray.Dataset"], Result]) -> Result:
    """Call `read` on the statistics, so that all that it loads comes from one refresh.

    As soon as a refresh is published, the next one may overwrite the chunks of the one before.
    So `read` is called again if a refresh was published in the meantime.
    """

    def current() -> int | None:
        return statistics_attributes(folder).get("refresh")

    while True:
        refresh = current()
        try:
            result = read(open_group(folder, "statistics", in_chunks=False))
        except Exception as error:  # a bad chunk can fail in any of zarr's codecs
            if current() != refresh:
                continue
            if isinstance(error, PARSE_ERRORS) and _comes_from_zarr(error):
                raise DamagedFileError(folder.store / "statistics", _WAY_ON) from None
            raise
        else:
            if current() == refresh:
                return result


def _comes_from_zarr(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("zarr.") for frame, _ in frames)
