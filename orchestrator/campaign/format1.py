"""Campaigns of format 1, which release 1.0.0 wrote.

Format 1 has one `schema/` folder for the grids of all outputs. Its records name outputs and not
keys, and its jobs write their shards straight into the store. A job of that release may still add
to these files after a migration. So they are never rewritten: this module translates them into
the tables of the current format each time they are read.
"""

import base64
import contextlib
import json
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.fs.damage import reading
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.stored_names import SCALAR, TO_THE_END
from orchestrator.common.model import Model
from orchestrator.readers.mesh.unstructured import FACE_COORDINATES
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.conform import LARGEST_VALUE
from orchestrator.study.fingerprints import output_key
from orchestrator.study.study import Study

Table = dict[str, Any]
ADVICE = "It describes the grids of release 1.0's samples. Restore it from a backup."
_GRID_PREFIX = "schema-"
_MESH_DIMS = {"cell", "point"}


class Format1(Model):
    """The study at the time of the migration. Records of format 1 mean nothing without it."""

    keys: dict[str, str]  # the key of each declared output, by its name at that time
    units: dict[str, str]  # by output, the units that came from files and not from the study
    reads_files: bool
    view: str

    def key_of(self, name: str) -> str:
        return self.keys.get(name) or output_key(name, Output(), {})

    def grid_read_with(self, key: str, name: str) -> str | None:
        """Return the grid of the output that had this key, under `name` or any other name."""
        same = (former for former in (name, *self.keys) if self.key_of(former) == key)
        return next(map(grid_id, same), None)


def is_whole_campaign(folder: Folder) -> bool:
    """True if the folder has the files of format 1, and none that a later release would add."""
    return folder.schema.is_dir() and not (folder.grids.exists() or folder.kept.exists())


def describe(folder: Folder, study: Study, key_of: Callable[[str], str], view: str) -> Format1:
    """Note what later readers need to know about a campaign that is still in format 1."""
    stored: Table = {}
    with contextlib.suppress(FileNotFoundError):
        stored = _schema(folder)["outputs"]
    return Format1(
        keys={name: key_of(name) for name in study.outputs},
        units={
            name: output["units"]
            for name, output in stored.items()
            if output["units"] and not study.outputs.get(name, Output()).units
        },
        reads_files=any(output.is_read_from_files for output in study.outputs.values()),
        view=view,
    )


def grid_id(output: str) -> str:
    """Return the id under which an output's part of the schema counts as a grid."""
    return _GRID_PREFIX + output


def is_grid(grid: str) -> bool:
    return grid.startswith(_GRID_PREFIX)


def grid_table(folder: Folder, grid: str, stored_label: Callable[[str, str], str]) -> Table | None:
    """Return what `form.json` would hold. Each coordinate also names its `file`."""
    schema, output = _schema(folder), grid.removeprefix(_GRID_PREFIX)
    if output not in schema["outputs"]:
        return None
    table = schema["outputs"][output]
    dims = set(table["dims"])

    def with_stored_dims(entry: Table) -> Table:
        return entry | {"dims": [stored_label(dim, output) for dim in entry["dims"]]}

    coordinates = {
        stored_label(label, output): with_stored_dims(entry) | {"file": _values(folder, index)}
        for index, (label, entry) in enumerate(schema["coordinates"].items())
        if set(entry["dims"]) <= dims or (label.startswith("mesh_") and dims & _MESH_DIMS)
    }
    return with_stored_dims(table) | {"coordinates": coordinates}


def comparable_labels(
    labels: Collection[str], stored: Collection[str], dims: Collection[str]
) -> set[str] | None:
    """Return which of a new reading's coordinates must equal those of a grid of format 1.

    None means that the grid lacks one that it should have. Such a grid may have more coordinates,
    since all outputs shared them. It never has the times of a table's rows or a polyhedron's faces.
    """
    never_stored = {*dims, *FACE_COORDINATES}.difference(stored)
    comparable = set(labels) - never_stored
    return comparable if comparable.issubset(stored) else None


def is_record(table: Mapping[str, Any]) -> bool:
    return "readings" not in table


def record_table(old: Mapping[str, Any], origin: Format1 | None) -> Table:
    """Translate a record into the table that the current format would have stored."""
    origin = origin or Format1(keys={}, units={}, reads_files=False, view="")
    readings, problems = {}, {}
    for name, sketch in old["sketches"].items():
        key, digest = origin.key_of(name), old["digests"].get(name)
        if np.abs(np.frombuffer(base64.b64decode(sketch), "<f8")).max() < LARGEST_VALUE:
            readings[key] = {
                "form": SCALAR if digest is None else grid_id(name),
                "sketch": sketch,
                "digest": digest,
                "units": origin.units.get(name),
            }
        else:
            message = f"it holds values beyond {LARGEST_VALUE:g}, which no result has"
            problems[key] = {"lack": "missing result", "message": message}
    provenance = old["provenance"]
    is_imported = not provenance["host"]
    # After a retry, nothing says where the last attempt's part of the log begins.
    owns_whole_log = provenance["attempt"] == 1 and not is_imported
    return {
        "sample": old["sample"],
        "provenance": provenance,
        "finished": old["finished"],
        "attempt": provenance["attempt"],
        "readings": readings,
        "problems": problems,
        "sources": {
            "log": (0, TO_THE_END) if owns_whole_log else None,
            "returned": () if origin.reads_files else tuple(old["sketches"]),
            "from_table": is_imported and not origin.reads_files,
        },
    }


def marker_table(content: Table | int) -> Table:
    """A marker of format 1 is one number: where its solve's part of the log begins."""
    return {"log_start": content} if isinstance(content, int) else content


def summary_table(stored: Table, refresh: Mapping[str, Any]) -> Table:
    """Format 1 stored one count of samples with the refresh, and none with each output."""
    return {"samples": refresh["samples"], **stored}


def statistics_view(attributes: Mapping[str, Any], origin: Format1 | None) -> str | None:
    """Return the view under which stored statistics were computed. Format 1 stored none."""
    view: str | None = attributes.get("view", origin.view if origin else None)
    return view


def _schema(folder: Folder) -> Table:
    path = folder.schema / "schema.json"
    content = path.read_bytes()
    with reading(path, ADVICE):
        return dict(json.loads(content))


def _values(folder: Folder, index: int) -> Path:
    return folder.schema / f"{index}.npy"
